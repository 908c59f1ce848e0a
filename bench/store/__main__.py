import argparse
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import median

from lab.network import isolate
from lab.report import figure, machine, run_benchmark, table
from lab.squid import squid_version

from . import proxies
from .layouts import LAYOUTS, Bench, Figures, without

Series = dict[str, dict[str, list[float]]]
Rows = list[list[str]]


def in_turns(runs: int, contenders: Mapping[str, Callable[[], Figures]]) -> Series:
    """So that a slow spell of the machine does not fall on one alone."""
    series: Series = defaultdict(lambda: defaultdict(list))
    for run in range(1, runs + 1):
        for name, measure in contenders.items():
            figures = measure()
            print(f"run {run} of {runs}, {name}: {figures}", file=sys.stderr)
            for key, value in figures.items():
                series[name][key].append(value)
    return series


def ratio(ours: list[float], theirs: list[float]) -> str:
    return f"{median(ours) / median(theirs):.2f}"


def beside_fio(bench: Bench, runs: int) -> Rows:
    uncached = without(["memory_cache"])
    series = in_turns(runs, {"fio": bench.fio, "store": lambda: bench.store("write-read", "log", uncached)})
    rows = [["Objects of 8 KiB", "The store", "fio", "Ratio"]]
    for title, our_key, their_key, unit in (
            ("Writes, MiB/s; fio never syncs", "write_bytes_per_second", "write_bytes_per_second", 2**20),
            ("The same; fio syncs every 64 MiB", "write_bytes_per_second", "synced_bytes_per_second", 2**20),
            ("Random reads/s", "reads_per_second", "reads_per_second", 1)):
        ours = [value / unit for value in series["store"][our_key]]
        theirs = [value / unit for value in series["fio"][their_key]]
        rows.append([title, figure(ours), figure(theirs), ratio(ours, theirs)])
    return rows


def layouts(bench: Bench, runs: int) -> Rows:
    def mix_on(name: str) -> Callable[[], Figures]:
        return lambda: bench.store("mix", *LAYOUTS[name])

    series = in_turns(runs, {name: mix_on(name) for name in LAYOUTS})
    rates = [series[name]["operations_per_second"] for name in LAYOUTS]
    return [["64% writes", "Operations/s", "Ratio"],
            *([name, figure(own), ratio(own, rates[0])] for name, own in zip(LAYOUTS, rates))]


def properties(bench: Bench, _runs: int) -> Rows:
    replacement = bench.store("replacement", "log", ["store.size=512MiB"])
    opening = bench.store("open", "log", ["store.size=2GiB"])
    index = bench.store("index")["index_bytes_per_object"]
    return [["One run each", "Figure"],
            ["Hit ratio, and that of an exact LRU",
             f"{replacement['hit_ratio']:.1%}, {replacement['lru_hit_ratio']:.1%}"],
            ["Write amplification", f"{replacement['write_amplification']:.2f}"],
            [f"Opening {opening['objects']:,.0f} objects", f"{opening['open_seconds']:.2f} s"],
            ["Index at 10 million objects", f"{index:.1f} bytes each"]]


def beside_squid(bench: Bench, runs: int) -> Rows:
    def load_on(name: str) -> Callable[[], Figures]:
        return lambda: dict(zip(("rate", "hits"), proxies.measure(name, bench.folder, bench.seconds)))

    series = in_turns(runs, {name: load_on(name) for name in proxies.PROXIES})
    squid = series["Squid"]["rate"]
    return [[f"Beside Squid {squid_version()}", "Requests/s", "Hits", "Ratio"],
            *([name, figure(own["rate"]), f"{median(own['hits']):.0%}", ratio(own["rate"], squid)]
              for name, own in series.items())]


PARTS = {"fio": beside_fio, "layouts": layouts, "properties": properties, "squid": beside_squid}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench store", description="Measures the store.")
    parser.add_argument("--part", action="append", choices=PARTS, help="only this; may be repeated")
    parser.add_argument("--dir", default="/var/tmp", help="on the disk to measure (default: /var/tmp)")
    parser.add_argument("--runs", type=int, choices=range(1, 100), default=3, metavar="N")
    parser.add_argument("--seconds", type=int, choices=range(1, 1000), default=3, metavar="N")
    parser.add_argument("--mebibytes", type=int, default=1024, metavar="N", help="of each store")
    arguments = parser.parse_args()
    isolate()
    with tempfile.TemporaryDirectory(prefix="portico-bench-", dir=arguments.dir) as scratch:
        # Squid does not run as root.
        Path(scratch).chmod(0o711)
        bench = Bench(Path(scratch), arguments.seconds, arguments.mebibytes)
        for part in arguments.part or PARTS:
            print("\n".join(table(PARTS[part](bench, arguments.runs))) + "\n", flush=True)
    print(f"Median (lowest to highest) of {arguments.runs} x {arguments.seconds} s, "
          f"on stores of {arguments.mebibytes} MiB. {machine()}.")


if __name__ == "__main__":
    run_benchmark(main)
