"""Takes the figures, and refuses any that do not measure what they claim to."""

import random
import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lab.network import Namespace
from lab.nginx import Nginx
from lab.portico import Proxy, Settings
from lab.process import LabError
from lab.wrk import get, wrk

from .cases import Case
from .servers import Server, Setup

ORIGIN_PORT = 8080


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
    # Requests per second in each run, by server and case.
    rates: dict[tuple[str, Case], list[float]] = field(default_factory=lambda: defaultdict(list))


def measure_case(case: Case, origin: Nginx, method: Method) -> float:
    body = random.Random(case.name).randbytes(case.size)
    origin.add(case.path, body)
    url = Proxy.url + case.path
    if get(url) != body or get(url) != body:
        raise LabError("the body is wrong")

    before = origin.request_count()
    load = wrk(url, connections=method.connections, seconds=method.seconds, cpu=method.load_cpu,
               headers=[] if case.keep_alive else ["Connection: close"])
    forwarded = origin.request_count() - before
    if load.errors or load.requests == 0:
        raise LabError(f"wrk completed {load.requests} requests; {'; '.join(load.errors)}")
    if case.cacheable and forwarded > 0:
        raise LabError(f"{forwarded} of {load.requests} requests were not hits")
    if not case.cacheable and forwarded < load.requests:
        raise LabError(f"only {forwarded} of {load.requests} uncacheable requests reached the origin")
    return load.per_second


def measure(servers: Mapping[str, Server], cases: Sequence[Case], method: Method, scratch: Path) -> Results:
    """The servers take turns, so that a slow spell of the machine does not fall on one alone."""
    results = Results()
    for run in range(1, method.runs + 1):
        for name, server in servers.items():
            for case in cases:
                where = f"run {run} of {method.runs}, {name}, {case.title}"
                folder = scratch / f"{run}-{name}-{case.name}"
                try:
                    results.descriptions[name], rate = measure_afresh(server, case, method, folder)
                except LabError as error:
                    raise LabError(f"{where}: {error}") from None
                results.rates[name, case].append(rate)
                print(f"{where}: {rate:,.0f} requests/s", file=sys.stderr)
    return results


def measure_afresh(server: Server, case: Case, method: Method, folder: Path) -> tuple[str, float]:
    """In a new namespace, which has no connections left in TIME_WAIT by an earlier case."""
    folder.mkdir()
    with Namespace() as namespace, namespace.entered():
        with Nginx(folder / "origin", ORIGIN_PORT, http="open_file_cache max=16;", logged=False,
                   cpu=method.load_cpu) as origin:
            with server(Setup(folder, origin.origin, method.server_cpu, method.portico_settings)) as about:
                rate = measure_case(case, origin, method)
    for store in folder.glob("*.store"):
        store.unlink()
    return about, rate
