import argparse
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from lab.network import ip, isolate
from lab.nginx import Nginx
from lab.portico import HOST_ADDRESS
from lab.report import figure, machine, number, run_benchmark, table

from . import slow_disk
from .opening import kill_while_writing, measure_opening
from .purging import purging
from .sparse_store import TIB, SparseStore, sparse_store

# By the title of a row.
Cells = dict[str, str]


def opening(store: SparseStore, folder: Path, origin: Nginx, runs: int) -> Cells:
    clean, killed = [], []
    for _ in range(runs):
        clean.append(measure_opening(store, folder)[0])
        kill_while_writing(store, folder, origin)
        killed.append(measure_opening(store, folder)[0])
    return {"Opening after a clean stop, s": figure(clean), "Opening after kill -9, s": figure(killed)}


# Each runs on the real disk, and then on the slow one.
PARTS: dict[str, Callable[[SparseStore, Path, Nginx, int], Cells]] = {
    "opening": opening, "purging": purging}


def measure_store(store: SparseStore, folder: Path, origin: Nginx, arguments: argparse.Namespace) -> Cells:
    seconds, index_bytes = measure_opening(store, folder)
    cells = {"Records": f"{store.records:,}", "Index, bytes for each": number(index_bytes),
             "First opening, which writes the packs, s": number(seconds)}
    parts = [PARTS[name] for name in arguments.part or PARTS]
    for part in parts:
        cells |= part(store, folder, origin, arguments.runs)
    if arguments.slow_runs > 0:
        with slow_disk.on_slow_disk(store.path) as path:
            for part in parts:
                slow = part(replace(store, path=path), folder, origin, arguments.slow_runs)
                cells |= {f"Slow disk: {title[0].lower()}{title[1:]}": cell for title, cell in slow.items()}
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench scale",
                                     description="Measures a node with terabytes, on sparse files.")
    parser.add_argument("--part", action="append", choices=PARTS, help="only this; may be repeated")
    parser.add_argument("--dir", default="/var/tmp", help="on the disk to measure (default: /var/tmp)")
    parser.add_argument("--tebibytes", action="append", type=int, choices=range(1, 16), metavar="N",
                        help="a store's size; may be repeated (default: 1 and 10)")
    parser.add_argument("--runs", type=int, choices=range(1, 100), default=3, metavar="N")
    parser.add_argument("--slow-runs", type=int, choices=range(100), default=1, metavar="N",
                        help="on the simulated spinning disk (default: 1)")
    arguments = parser.parse_args()
    isolate()
    ip("address", "add", HOST_ADDRESS, "dev", "lo")
    columns = {}
    with tempfile.TemporaryDirectory(prefix="portico-bench-", dir=arguments.dir) as scratch:
        folder = Path(scratch)
        with Nginx(folder / "origin", logged=False) as origin:
            for size in arguments.tebibytes or (1, 10):
                with sparse_store(folder, size * TIB) as store:
                    columns[f"{size} TiB"] = cells = measure_store(store, folder, origin, arguments)
                    # Before the removal, which may take minutes.
                    print(f"{size} TiB: {cells}", file=sys.stderr)
    rows = [[title, *(column[title] for column in columns.values())] for title in cells]
    print("\n".join(table([["A sparse store of", *columns], *rows])))
    print(f"\nMedian (lowest to highest) of {arguments.runs} runs, and of {arguments.slow_runs} on the slow "
          f"disk, which takes {slow_disk.DESCRIPTION}. {machine()}.")


if __name__ == "__main__":
    run_benchmark(main)
