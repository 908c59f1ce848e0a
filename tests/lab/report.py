"""How the benchmarks report their figures and their failures."""

import platform
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median

from .process import LabError


def run_benchmark(main: Callable[[], None]) -> None:
    try:
        main()
    except LabError as error:
        sys.exit(f"scripts/bench: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


def machine() -> str:
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return f"{len(models)} CPUs ({', '.join(sorted(set(models)))}), Linux {platform.release()}"


def cycles_per_microsecond() -> float:
    return float(re.findall(r"cpu MHz\s*: (.*)", Path("/proc/cpuinfo").read_text())[0])


def number(value: float) -> str:
    return f"{value:,.{0 if value >= 100 else 1}f}"


def figure(values: Sequence[float]) -> str:
    return f"{number(median(values))} ({number(min(values))} to {number(max(values))})"


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(len(cell) for cell in column) for column in zip(*rows)]
    ruled = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return ["| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths)) + " |" for row in ruled]
