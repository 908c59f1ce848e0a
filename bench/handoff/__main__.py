import argparse
import os
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from lab.network import Namespace, isolate
from lab.nginx import Nginx
from lab.portico import Cluster
from lab.process import LabError, cpu_seconds
from lab.report import machine, run_benchmark, table
from lab.wrk import get, wrk

SIZES_IN_KIB = [64, 128, 256, 512, 1024, 2048, 4096, 8192, 32768]


@dataclass(frozen=True)
class Cost:
    """In seconds for each request."""
    time: float
    accelerator: float
    cluster: float


def measure(cluster: Cluster, path: str, outcome: str, seconds: int, cpu: int) -> Cost:
    def read_meters() -> tuple[int, float, float]:
        stats = cluster.stats()
        nodes = sum(cpu_seconds(pid) for name, pid in cluster.pids().items() if name.startswith("node"))
        return stats["requests"][outcome], stats["dataplane"]["busy_microseconds"] / 1e6, nodes

    before = read_meters()
    load = wrk(cluster.url + path, connections=1, seconds=seconds, cpu=cpu)
    hits, accelerator, nodes = (now - then for now, then in zip(read_meters(), before))
    if load.errors or hits < load.requests:
        raise LabError(f"{path}: {hits} of {load.requests} requests were {outcome}; {load.errors}")
    return Cost(1 / load.per_second, accelerator / hits, (accelerator + nodes) / hits)


def measure_sizes(folder: Path, handoff: bool, shared_memory: bool, seconds: int) -> dict[int, Cost]:
    load_cpu, *_, server_cpu = sorted(os.sched_getaffinity(0))
    with Namespace() as namespace, namespace.entered(), Nginx(folder / "origin", logged=False) as origin:
        settings = {"proxy.origin": origin.origin, "dataplane.cores": server_cpu, "store.size": "256MiB",
                    "store.memory_cache": "256MiB", "embedded.shared_memory": shared_memory,
                    "ram_cache.size": 0, "handoff.enabled": handoff, "handoff.threshold": "4KiB"}
        with Cluster(folder, settings, nodes=1) as cluster:
            # The node is not on the dataplane's CPU, as it would not be on its machine.
            os.sched_setaffinity(cluster.pids()["node-1"], [load_cpu])
            for size in SIZES_IN_KIB:
                origin.add(f"/{size}", os.urandom(size * 1024))
                get(f"{cluster.url}/{size}")
            cluster.wait_until_stored()
            outcome = "hit_handoff" if handoff else "hit_splice"
            return {size: measure(cluster, f"/{size}", outcome, seconds, load_cpu) for size in SIZES_IN_KIB}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench handoff", description="Compares it with splice.")
    parser.add_argument("--runs", type=int, choices=range(1, 100), default=3, metavar="N")
    parser.add_argument("--seconds", type=int, choices=range(1, 100), default=1, metavar="N")
    parser.add_argument("--shared-memory", action="store_true",
                        help="for a node on the accelerator's machine")
    arguments = parser.parse_args()
    if len(os.sched_getaffinity(0)) < 2:
        raise LabError("two CPUs are needed")
    isolate()
    costs: dict[tuple[bool, int], list[Cost]] = defaultdict(list)
    for run in range(arguments.runs):
        for handoff in (False, True):
            print(f"run {run + 1}, {'handoff' if handoff else 'splice'}", file=sys.stderr)
            with tempfile.TemporaryDirectory(prefix="portico-bench-") as scratch:
                measured = measure_sizes(Path(scratch), handoff, arguments.shared_memory, arguments.seconds)
                for size, cost in measured.items():
                    costs[handoff, size].append(cost)

    def compared(size: int, name: str) -> str:
        spliced, handed = (median(getattr(cost, name) for cost in costs[way, size]) for way in (False, True))
        return f"{handed * 1e6:,.0f} / {spliced * 1e6:,.0f} = {handed / spliced:.2f}"

    rows = [[f"{size} KiB", *(compared(size, name) for name in ("time", "accelerator", "cluster"))]
            for size in SIZES_IN_KIB]
    print("\n".join(table([["µs, handoff / splice", "Time", "Accelerator's CPU", "With the node's"], *rows])))
    print(f"\nMedians of {arguments.runs} x {arguments.seconds} s, one wrk connection, on veth and a bridge. "
          f"{machine()}.")


if __name__ == "__main__":
    run_benchmark(main)
