"""What a server spends while it is under load."""

import time
from dataclasses import dataclass

from lab.portico import Stats
from lab.process import cpu_seconds, resident_bytes
from lab.report import cycles_per_microsecond

from .setup import Running

# The keys are in docs/bench.md.
Figures = dict[str, float]


@dataclass(frozen=True)
class Reading:
    time: float
    cpu_seconds: dict[str, float]
    resident_bytes: int
    stats: Stats | None


class Meter:
    def __init__(self, running: Running) -> None:
        self._running = running
        self._readings: list[Reading] = []

    def read(self) -> None:
        seconds = {name: sum(map(cpu_seconds, pids)) for name, pids in self._running.pids.items()}
        stats = self._running.stats
        self._readings.append(Reading(time.monotonic(), seconds, self.resident_bytes(), stats and stats()))

    @property
    def last(self) -> Reading:
        return self._readings[-1]

    def resident_bytes(self) -> int:
        return sum(map(resident_bytes, self._running.pids["cpu"]))

    def figures(self, rate: float, requests: float | None = None) -> Figures:
        """Between its last two readings. Unless `requests` is given, the rate held all that time."""
        first, last = self._readings[-2:]
        requests = requests or rate * (last.time - first.time)
        figures = {"rate": rate}
        for name, seconds in last.cpu_seconds.items():
            figures[f"{name}_us"] = 1e6 * (seconds - first.cpu_seconds[name]) / requests
        if first.stats and last.stats:
            before, after = (stats["dataplane"]["busy_microseconds"] for stats in (first.stats, last.stats))
            served = sum(last.stats["requests"].values()) - sum(first.stats["requests"].values())
            figures["busy_cycles"] = (after - before) * cycles_per_microsecond() / max(served, 1)
        return figures
