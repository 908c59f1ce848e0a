import argparse
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from lab.bench import load
from lab.network import Namespace, ip, isolate
from lab.portico import (HOST_ADDRESS, ORIGIN_PORT, PROXY_ADDRESS, PROXY_PORT, Cluster, Program, Proxy,
                         Settings)
from lab.process import Argument, LabError, cpu_seconds
from lab.report import figure, machine, run_benchmark, table

ORIGIN = f"{HOST_ADDRESS}:{ORIGIN_PORT}"


@dataclass(frozen=True)
class Case:
    title: str
    in_cluster: bool
    # The group and the name of the counter that CPU time is divided by.
    counter: tuple[str, str]
    settings: Settings
    load: list[Argument]


FROM_DISK: Settings = {"ram_cache.size": 0, "store.memory_cache": 0}
SMALL_HITS: list[Argument] = ["--objects", 10_000, "--zipf", 0, "--size", "8KB"]
CASES = {
    "ram-hits": Case("Alone: hits in RAM, 1 KB", False, ("requests", "hit_ram"), {},
                     ["--objects", 1000, "--size", "1KB"]),
    "store-hits": Case("Alone: hits on disk, 8 KB", False, ("requests", "hit_disk"), FROM_DISK, SMALL_HITS),
    "lookups": Case("In a cluster: look-ups on disk, 8 KB", True, ("requests", "hit_splice"), FROM_DISK,
                    SMALL_HITS),
    "pushes": Case("In a cluster: pushes, 8 KB", True, ("push", "objects"), FROM_DISK,
                   ["--objects", 1, "--misses", 100, "--size", "8KB"]),
    "large-pushes": Case("In a cluster: pushes, 256 KB", True, ("push", "objects"), FROM_DISK,
                         ["--objects", 1, "--misses", 100, "--size", "256KB"]),
}


def make_proxy(case: Case, cores: int, folder: Path, shared_memory: bool) -> Proxy:
    settings = {"node.cores": cores, "proxy.origin": f"http://{ORIGIN}", "store.size": "1GiB",
                **case.settings}
    if case.in_cluster:
        # Small objects use half of the connections for look-ups, so this gives each core one.
        return Cluster(folder, {**settings, "cluster.lookup_connections": 2 * cores,
                                "embedded.shared_memory": shared_memory}, nodes=1)
    for address in (HOST_ADDRESS, PROXY_ADDRESS):
        ip("address", "add", address, "dev", "lo")
    return Program("portico-wp", folder, {**settings, "proxy.listen": f"{PROXY_ADDRESS}:{PROXY_PORT}",
                                          "access.clients": [HOST_ADDRESS, PROXY_ADDRESS],
                                          "store.path": folder / "store"})


def node_pid(proxy: Proxy) -> int:
    if isinstance(proxy, Cluster):
        return proxy.pids()["node-1"]
    assert isinstance(proxy, Program) and proxy.process
    return proxy.process.pid


def further_cores_seconds(pid: int) -> float:
    return sum(int((task / "schedstat").read_text().split()[0]) / 1e9
               for task in Path(f"/proc/{pid}/task").iterdir()
               if (task / "comm").read_text().startswith("core-"))


def measure(case: Case, cores: int, arguments: argparse.Namespace) -> tuple[float, float]:
    """The node's microseconds for each request, and the share of them that the first core did not spend."""
    with (tempfile.TemporaryDirectory(prefix="portico-bench-") as scratch, Namespace() as namespace,
          namespace.entered(), make_proxy(case, cores, Path(scratch), not arguments.tcp) as proxy):
        pid = node_pid(proxy)
        meters: list[tuple[float, float, float]] = []

        def read_meters(second: int) -> None:
            if second in (0, arguments.seconds):
                group, name = case.counter
                meters.append((proxy.stats()[group][name], cpu_seconds(pid), further_cores_seconds(pid)))

        load(f"{PROXY_ADDRESS}:{PROXY_PORT}", "--origin", ORIGIN, "--connections", arguments.connections,
             "--duration", f"{arguments.seconds * 1000 + 500}ms", *case.load, on_second=read_meters)
    requests, total, further = (now - then for then, now in zip(*meters))
    if not requests:
        raise LabError(f"{case.title}: no request was counted as {case.counter[1]}")
    return total / requests * 1e6, further / total


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench cores",
                                     description="Compares a node's CPU time with two cores and with one.")
    parser.add_argument("--case", action="append", choices=CASES, help="default: all")
    parser.add_argument("--runs", type=int, choices=range(1, 100), default=5, metavar="N")
    parser.add_argument("--seconds", type=int, choices=range(1, 100), default=3, metavar="N")
    parser.add_argument("--connections", type=int, choices=range(2, 10_001), default=256, metavar="N")
    parser.add_argument("--tcp", action="store_true", help="reach the node by TCP, not by shared memory")
    arguments = parser.parse_args()
    isolate()
    rows = [["µs of CPU for a request", "One core", "Two cores", "Two / one", "Second core's share"]]
    for name in arguments.case or CASES:
        samples: dict[int, list[tuple[float, float]]] = defaultdict(list)
        for run in range(arguments.runs):
            print(f"{name}, run {run + 1}", file=sys.stderr)
            for cores in (1, 2):
                samples[cores].append(measure(CASES[name], cores, arguments))
        one, two = ([cost for cost, _ in samples[cores]] for cores in (1, 2))
        rows.append([CASES[name].title, figure(one), figure(two), f"{median(two) / median(one):.2f}",
                     f"{median(share for _, share in samples[2]):.0%}"])
    print("\n".join(table(rows)))
    print(f"\nMedians of {arguments.runs} x {arguments.seconds} s, {arguments.connections} connections. "
          f"{machine()}.")


if __name__ == "__main__":
    run_benchmark(main)
