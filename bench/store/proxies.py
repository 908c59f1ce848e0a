"""A node by itself beside Squid with its rock store, both as reverse proxies on loopback."""

import http.client
import os
import random
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lab.network import Namespace, ip
from lab.nginx import Nginx
from lab.portico import HOST_ADDRESS, PROXY_PORT, Program
from lab.process import LabError
from lab.squid import squid
from lab.wrk import wrk

POPULAR = 20_000
SIZES = 64
MEMORY_MIB = 16
STORE_MIB = 4096

# 40% of requests are for objects that are stored, by Zipf 0.6. The rest are new.
SCRIPT = """
local fresh = 0
function request()
    local number
    if math.random() < 0.4 then
        number = math.floor((1 + math.random() * (({popular} + 1) ^ 0.4 - 1)) ^ 2.5) - 1
    else
        fresh = fresh + 1
        number = {popular} + fresh
    end
    return wrk.format("GET", "/" .. number % {sizes} .. "/" .. number)
end
"""


def object_sizes() -> list[int]:
    """Exponential, with a mean of exactly 5 KB."""
    choose = random.Random(1)
    drawn = [choose.expovariate(1) for _ in range(SIZES)]
    return [round(each * 5000 * SIZES / sum(drawn)) for each in drawn]


@contextmanager
def portico(folder: Path, cpu: int) -> Iterator[None]:
    node = Program("portico-wp", folder, {
        "proxy.origin": f"http://{HOST_ADDRESS}:8080", "access.clients": HOST_ADDRESS,
        "store.path": folder / "store", "store.size": f"{STORE_MIB}MiB",
        "ram_cache.size": f"{MEMORY_MIB // 2}MiB", "store.memory_cache": f"{MEMORY_MIB // 2}MiB"})
    node.wrapper = ["taskset", "--cpu-list", cpu]
    with node:
        yield


@contextmanager
def squid_with_rock(folder: Path, cpu: int) -> Iterator[None]:
    with squid(folder, cpu, MEMORY_MIB, STORE_MIB):
        yield


PROXIES = {"Portico": portico, "Squid": squid_with_rock}


def store_the_popular(bodies: list[bytes]) -> None:
    client = http.client.HTTPConnection(HOST_ADDRESS, PROXY_PORT, timeout=30)
    for number in range(POPULAR):
        client.request("GET", f"/{number % SIZES}/{number}")
        if client.getresponse().read() != bodies[number % SIZES]:
            raise LabError("a body is wrong")
    client.close()


def measure(name: str, scratch: Path, seconds: int) -> tuple[float, float]:
    """Requests per second, and the share of hits."""
    load_cpu, *_, server_cpu = sorted(os.sched_getaffinity(0))
    folder = scratch / name
    folder.mkdir()
    script = folder / "mix.lua"
    script.write_text(SCRIPT.format(popular=POPULAR, sizes=SIZES))
    bodies = [os.urandom(size) for size in object_sizes()]
    with Namespace() as namespace, namespace.entered():
        ip("address", "add", HOST_ADDRESS, "dev", "lo")
        with Nginx(folder / "origin", http="open_file_cache max=128;", logged=False, cpu=load_cpu,
                   server=r"rewrite ^/(\d+)/ /$1 break;") as origin, PROXIES[name](folder, server_cpu):
            for number, body in enumerate(bodies):
                origin.add(f"/{number}", body)
            store_the_popular(bodies)
            before = origin.request_count()
            load = wrk(f"http://{HOST_ADDRESS}:{PROXY_PORT}", connections=64, seconds=seconds, script=script,
                       cpu=load_cpu)
            hits = 1 - (origin.request_count() - before) / load.requests
    shutil.rmtree(folder)
    if load.errors:
        raise LabError(f"{name}: {load.errors}")
    return load.per_second, hits
