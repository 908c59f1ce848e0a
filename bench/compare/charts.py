"""The results as bar charts in SVG, with whiskers from the lowest run to the highest."""

from collections.abc import Sequence
from pathlib import Path
from statistics import median

import matplotlib  # type: ignore[import]
from matplotlib.figure import Figure  # type: ignore[import]

from lab.report import number

from .cases import Case, Kind
from .measure import Results
from .servers import PORTICO

# The file's name, the cases, their figure, and what it means.
CHARTS = [("veth", Kind.WRK, "rate", "Requests per second on veth, one core; more is better"),
          ("latency", Kind.LATENCY, "p99_us",
           "p99 in µs on veth, each at half of its own full rate; less is better"),
          ("mix", Kind.MIX, "cpu_us", "CPU µs per request on veth, in all processes; less is better")]


def draw_chart(path: Path, title: str, results: Results, cases: Sequence[Case], figure: str) -> None:
    columns = min(len(cases), 2)
    rows = -(-len(cases) // columns)
    chart = Figure(figsize=(9, 0.4 + 2.3 * rows), layout="constrained")
    chart.suptitle(title)
    for place, case in enumerate(cases, 1):
        series = [results.of(case.name, name, figure) for name in case.contenders]
        axes = chart.add_subplot(rows, columns, place, title=case.title, xticks=[], frame_on=False)
        whiskers = [[median(values) - min(values) for values in series],
                    [max(values) - median(values) for values in series]]
        bars = axes.barh(case.contenders, [median(values) for values in series], xerr=whiskers,
                         ecolor="#444444",
                         color=["#1f6fb4" if name == PORTICO else "#b8b8b8" for name in case.contenders])
        axes.bar_label(bars, [number(median(values)) for values in series], padding=4)
        axes.tick_params(left=False)
        axes.margins(x=0.2)
        axes.invert_yaxis()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "portico"}):
        chart.savefig(path, metadata={"Date": None, "Creator": None})


def draw(folder: Path, results: Results, cases: Sequence[Case]) -> None:
    for name, kind, figure, title in CHARTS:
        if some := [case for case in cases if case.kind == kind]:
            draw_chart(folder / f"{name}.svg", title, results, some, figure)
