"""Takes every sample."""

import shutil
import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import median

from lab.network import Namespace
from lab.portico import Settings
from lab.process import LabError
from lab.report import number

from .cases import Case
from .drivers import DRIVERS, Trial
from .setup import Setup


# The stores' own memory stands in for the peers' memory and page cache.
FROM_NODES = {"ram_cache.size": 0, "store.size": "512MiB", "store.memory_cache": "256MiB"}


@dataclass(frozen=True)
class Method:
    runs: int
    seconds: int
    connections: int
    load_cpu: int
    server_cpu: int
    portico_settings: Settings


@dataclass
class Results:
    descriptions: dict[str, str] = field(default_factory=dict)
    # A value from each run, by the names of the case, the contender and the figure.
    samples: dict[tuple[str, str, str], list[float]] = field(default_factory=lambda: defaultdict(list))

    def of(self, case: str, contender: str, figure: str = "rate") -> list[float]:
        return self.samples.get((case, contender, figure), [])

    def median(self, case: str, contender: str, figure: str = "rate") -> float:
        """Raises StatisticsError if it was not measured."""
        return median(self.of(case, contender, figure))


def measure(cases: Sequence[Case], method: Method, scratch: Path) -> Results:
    """The contenders take turns, so that a slow spell of the machine does not fall on one alone."""
    results = Results()
    turns = [(case, contender) for case in cases for contender in case.contenders]
    for run in range(1, method.runs + 1):
        for case, contender in turns:
            where = f"run {run} of {method.runs}, {case.name}, {contender}"
            settings = {**({} if case.has_ram_cache else FROM_NODES), **method.portico_settings}
            setup = Setup(scratch / "trial", method.server_cpu, settings, case.size, memory_mib=512,
                          store_mib=0)
            setup.folder.mkdir()
            trial = Trial(case, contender, setup, method.seconds, method.load_cpu, method.connections,
                          partial(results.descriptions.setdefault, contender))
            try:
                # A new namespace has no connections left in TIME_WAIT by an earlier trial.
                with Namespace() as namespace, namespace.entered():
                    figures = DRIVERS[case.kind](trial)
            except LabError as error:
                raise LabError(f"{where}: {error}") from None
            shutil.rmtree(setup.folder)
            for name, value in figures.items():
                results.samples[case.name, contender, name].append(value)
            print(f"{where}:", *(f"{name} {number(value)}" for name, value in figures.items()),
                  file=sys.stderr)
    return results
