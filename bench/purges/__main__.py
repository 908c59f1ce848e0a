import argparse
import os
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from statistics import median

from lab.network import Namespace, ip, isolate
from lab.nginx import Nginx
from lab.portico import HOST_ADDRESS, PROXY_ADDRESS, Cluster, Program, Proxy
from lab.process import LabError, wait_until
from lab.report import machine, run_benchmark, table
from lab.wrk import Load, wrk

PURGES_PER_SECOND = 1000
HOT_OBJECTS = 10_000
SECONDS = 2
# Every purge finds an object of its own.
VICTIMS = PURGES_PER_SECOND * SECONDS * 5 // 4
KINDS = {"URL": ["X-Path: /victim/%d/object"], "Prefix": ["X-Path: /victim/%d/*"],
         "Tag": ["X-Path: /", "X-Tag: victim-%d"]}
ORIGIN = """location ~ ^/(\\w+)/(\\d+)/ {
    add_header Cache-Control max-age=3600;
    add_header Surrogate-Key "$1-$2 all";
    try_files /object =404;
}"""
LOAD_CPU, SERVER_CPU = min(os.sched_getaffinity(0)), max(os.sched_getaffinity(0))


def load(proxy: Proxy, fields: list[str], count: int, seconds: int, connections: int = 64) -> Load:
    return wrk(proxy.url, connections=connections, seconds=seconds, cpu=LOAD_CPU,
               headers=[*fields, "X-First: 0", f"X-End: {count}"],
               script=Path(__file__).with_name("requests.lua"))


def stock(proxy: Proxy, origin: Nginx, name: str, count: int) -> None:
    """Until a whole round of requests has needed no origin."""
    def is_stocked() -> bool:
        before = origin.request_count()
        done = load(proxy, [f"X-Path: /{name}/%d/object"], count, 1).requests
        return done > count and origin.request_count() == before
    wait_until(is_stocked, f"the {name} objects", timeout=60)
    proxy.wait_until_stored()


def hits_per_second(proxy: Proxy, origin: Nginx) -> float:
    before = origin.request_count()
    hits = load(proxy, ["X-Path: /hot/%d/object"], HOT_OBJECTS, SECONDS)
    if hits.errors or origin.request_count() != before:
        raise LabError(f"not every request was a hit; {hits.errors}")
    return hits.per_second


def share_kept(proxy: Proxy, origin: Nginx, fields: list[str]) -> float:
    """Of the mean of the rates just before and just after."""
    stock(proxy, origin, "victim", VICTIMS)
    before = hits_per_second(proxy, origin)
    with ThreadPoolExecutor() as pool:
        purging = pool.submit(load, proxy, [*fields, f"X-Per-Second: {PURGES_PER_SECOND}"], VICTIMS, SECONDS)
        during = hits_per_second(proxy, origin)
    purges = purging.result()
    if purges.errors or purges.per_second < 0.9 * PURGES_PER_SECOND:
        raise LabError(f"only {purges.per_second:.0f} purges a second were done; {purges.errors}")
    # These return when the sweeps are over.
    proxy.ctl("purge", "--tag", "none")
    proxy.ctl("purge", "--prefix", "http://none/")
    return 2 * during / (before + hits_per_second(proxy, origin))


@contextmanager
def serving(folder: Path, is_cluster: bool, ram: str) -> Iterator[tuple[Proxy, Nginx]]:
    with Namespace() as namespace, namespace.entered(), \
            Nginx(folder / "origin", server=ORIGIN, logged=False, cpu=LOAD_CPU) as origin:
        origin.add("/object", bytes(1024))
        settings = {"proxy.origin": origin.origin, "store.size": "1GiB", "ram_cache.size": ram,
                    "access.clients": "0.0.0.0/0", "access.purge_clients": "0.0.0.0/0"}
        proxy: Proxy
        if is_cluster:
            proxy = Cluster(folder, settings | {"dataplane.cores": SERVER_CPU}, nodes=1, cpu=SERVER_CPU)
        else:
            for address in (HOST_ADDRESS, PROXY_ADDRESS):
                ip("address", "add", address, "dev", "lo")
            proxy = Program("portico-wp", folder, settings | {"store.path": folder / "store"})
            proxy.wrapper = ["taskset", "--cpu-list", SERVER_CPU]
        with proxy:
            stock(proxy, origin, "hot", HOT_OBJECTS)
            yield proxy, origin


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench purges",
                                     description="Measures what 1,000 purges a second cost hits.")
    parser.add_argument("--runs", type=int, choices=range(1, 100), default=3, metavar="N")
    runs = parser.parse_args().runs
    if LOAD_CPU == SERVER_CPU:
        raise LabError("two CPUs are needed")
    isolate()
    rows = [["Hits kept, with purges by", *KINDS]]
    for title, is_cluster, ram in [("portico-wp alone, from RAM", False, "256MiB"),
                                   ("portico-wp alone, from the store", False, "0"),
                                   ("The cluster, from RAM", True, "256MiB")]:
        with tempfile.TemporaryDirectory(prefix="portico-bench-") as scratch, \
                serving(Path(scratch), is_cluster, ram) as (proxy, origin):
            shares = [[share_kept(proxy, origin, fields) for _ in range(runs)] for fields in KINDS.values()]
        rows.append([title, *(f"{median(each):.2f} ({min(each):.2f} to {max(each):.2f})" for each in shares)])
        print(rows[-1], file=sys.stderr)
    print("\n".join(table(rows)))
    print(f"\nMedian (lowest to highest) of {runs} x {SECONDS} s of wrk over {HOT_OBJECTS:,} objects "
          f"of 1 KB, on loopback or, for the cluster, on veth. All of Portico is on one CPU. {machine()}.")


if __name__ == "__main__":
    run_benchmark(main)
