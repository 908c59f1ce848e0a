"""How long a purge takes until it is in force and durable, and how long its count takes."""

import json
import random
import socket
import time
from pathlib import Path

from lab.nginx import Nginx
from lab.portico import Program
from lab.process import LabError
from lab.report import figure, number

from .opening import node_on
from .sparse_store import KEYS_PER_FOLDER, SparseStore

PURGES_OF_A_KIND = 10


def purge(node: Program, **order: object) -> tuple[float, int]:
    """Milliseconds, and the records that were removed."""
    body = json.dumps(order)
    with socket.socket(socket.AF_UNIX) as admin:
        admin.connect(str(node.socket))
        began = time.monotonic()
        admin.sendall(f"POST /v1/purge HTTP/1.0\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode())
        head, _, answer = admin.makefile("rb").read().partition(b"\r\n\r\n")
    if head.split()[1] != b"200":
        raise LabError(f"the purge {body} failed: {answer.decode()}")
    return (time.monotonic() - began) * 1000, json.loads(answer)["removed"]


def purging(store: SparseStore, folder: Path, _origin: Nginx, runs: int) -> dict[str, str]:
    numbers = range(runs * PURGES_OF_A_KIND)
    # Each from a folder of its own.
    victims = iter(random.sample(range(0, store.records, KEYS_PER_FOLDER), 2 * len(numbers) + 1))
    with node_on(store, folder) as node:
        before = node.stats()["store"]["objects"]
        urls = [purge(node, url=store.key(next(victims)))[0] for _ in numbers]
        if node.stats()["store"]["objects"] == before:
            raise LabError("the URLs were not removed")
        counting, removed = purge(node, prefix=store.folder(next(victims)))
        if removed > KEYS_PER_FOLDER:
            raise LabError(f"a prefix removed {removed} records")
        # Each of these meets the sweep for those before it.
        prefixes = [purge(node, prefix=store.folder(next(victims)), wait=False)[0] for _ in numbers]
        patterns = [purge(node, pattern=rf"-{each}\.iso$", wait=False)[0] for each in numbers]
    return {"Purging a URL, ms": figure(urls), "Purging a prefix, ms": figure(prefixes),
            "Purging a pattern, ms": figure(patterns), "Counting a prefix, s": number(counting / 1000)}
