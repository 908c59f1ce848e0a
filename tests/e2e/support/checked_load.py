"""Clients of the service address that check every byte, and that no removed edition comes back."""

import collections
import random
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from lab.portico import HOST_ADDRESS, PROXY_PORT
from lab.process import wait_until

from .client import Client
from .library import content, objects
from .site import SERVICE_ADDRESS
from .wire import Truncated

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
            has_had_answer = False
            try:
                # Unless a socket is bound first, Linux 6.18 picks its next hop at random, as no router would.
                with Client((SERVICE_ADDRESS, PROXY_PORT), source=HOST_ADDRESS) as client:
                    probe_when_silent(client.socket)
                    for _ in range(10):
                        (self._write if choose.random() < 0.05 else self._read)(client, choose)
                        self.answers += 1
                        has_had_answer = True
            except (ConnectionError, Truncated) as error:
                # A node that stops right after a handoff may close the connection behind its response.
                is_between_responses = has_had_answer and str(error).endswith("a line: b''")
                if not (may_lose_connections or is_between_responses):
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
