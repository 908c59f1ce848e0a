"""Two accelerators on one address and four nodes, under checked load, each killed and restarted in turn."""

import collections
import random
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from lab.portico import PROXY_PORT
from lab.process import wait_until
from lab.site import SERVICE_ADDRESS
from support.client import Client
from support.library import content, objects
from support.wire import Truncated

CHANGING = objects(24, 3000, folder="changing")
LASTING = objects(24, 40_000) + objects(8, 900_000, folder="large")


def probe_when_silent(connection):
    """A dead accelerator sends no reset, so a client that is only waiting learns of it by asking."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 1)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, 1)


class Load:
    def __init__(self, library):
        self.library = library
        # By path: the edition that an answered invalidation or purge has made the oldest allowed.
        self.oldest = collections.Counter()
        self.answers = 0
        self.lost_connections = 0

    def _read(self, client, choose):
        path = choose.choice(CHANGING + LASTING)
        first = choose.choice([0, 0, choose.randrange(3000)]) if path in LASTING else 0
        oldest = self.oldest[path]
        answer = client.get(self.library.url(path), {"Range": f"bytes={first}-"} if first else {})
        assert answer.status == (206 if first else 200), answer.body
        edition = int(answer.headers["ETag"].strip('"'))
        assert edition >= oldest, f"{path}: {answer.headers['Cache-Status']}"
        assert answer.body == content(path, edition)[first:], path

    def _write(self, client, choose):
        path = choose.choice(CHANGING)
        edition = self.library.editions[path] + 1
        assert client.request("POST", self.library.url(path), body=b"").status == 200
        self.oldest[path] = max(self.oldest[path], edition)

    def purge(self, accelerator, path):
        self.library.editions[path] += 1
        edition = self.library.editions[path]
        accelerator.ctl("purge", self.library.url(path))
        self.oldest[path] = max(self.oldest[path], edition)

    def _run(self, seed, stopping, may_lose_connections):
        choose = random.Random(seed)
        while not stopping.is_set():
            try:
                with Client((SERVICE_ADDRESS, PROXY_PORT)) as client:
                    probe_when_silent(client.socket)
                    for _ in range(10):
                        (self._write if choose.random() < 0.05 else self._read)(client, choose)
                        self.answers += 1
            except (ConnectionError, Truncated):
                if not may_lose_connections:
                    raise
                self.lost_connections += 1

    @contextmanager
    def running(self, may_lose_connections):
        """Gives a function that waits for some more answers."""
        def carry_on():
            enough = self.answers + 100
            wait_until(lambda: self.answers >= enough or any(each.done() for each in clients), "answers")

        stopping = threading.Event()
        with ThreadPoolExecutor(6) as pool:
            seeds = range(self.answers, self.answers + 6)
            clients = [pool.submit(self._run, seed, stopping, may_lose_connections) for seed in seeds]
            try:
                yield carry_on
            finally:
                stopping.set()
        for each in clients:
            each.result()


@pytest.mark.settings({"ram_cache.size": "256KiB", "cache.slice_size": "256KiB", "proxy.drain_timeout": "1s"})
def test_each_process_in_turn_is_killed_and_restarted(site, library):
    nodes = [site.add_node() for _ in range(4)]
    pair = site.add_accelerator(), site.add_accelerator()
    site.route_service_to(*pair)
    library.stock(pair[0], CHANGING + LASTING)
    load = Load(library)

    for number, victim in enumerate([*nodes, *pair]):
        survivor = pair[victim is pair[0]]
        with load.running(may_lose_connections=victim in pair) as carry_on:
            carry_on()
            victim.kill()
            if victim in pair:
                site.route_service_to(survivor)
            load.purge(survivor, CHANGING[number])
            if victim in nodes:
                carry_on()
            victim.start()
            site.route_service_to(*pair)
            for accelerator in pair:
                wait_until(lambda: accelerator.stats()["cluster"]["nodes_up"] == 4, "every node")
            carry_on()

    for accelerator in pair:
        wait_until(lambda: library.hits(accelerator, LASTING) == len(LASTING), "hits again")
        assert accelerator.stats()["requests"]["hit_handoff"] > 0
