"""Two snooping routers in a chain, with a client and a server at each end.

`pytest -s` shows the servers' load.
"""

import hashlib
import os
import random
import re
import signal
import socket
import struct
from pathlib import Path
from types import SimpleNamespace

import pytest

from lab.portico import BUILD
from lab.process import run, wait_until
from support.chain import Wire, start_between

TOOL = BUILD / "portico-otp"
WEST, EAST = "10.1.0.5", "10.3.0.5"
CORES = ",".join(map(str, sorted(os.sched_getaffinity(0))[:2]))
READ, DATA, PUBLISH, RETRY = 1, 2, 3, 4
# As docs/otp.md has it.
HEADER = struct.Struct(">3sBHBx32sQQ8sIH2x")


def object_of(size):
    return random.Random(size).randbytes(size)


def id_of(content):
    return hashlib.sha256(content).hexdigest()


class End:
    def __init__(self, namespace, address, folder, spawn):
        self.namespace, self.address, self.folder, self._spawn = namespace, address, folder, spawn
        self.endpoint = f"{address}:7500"
        (folder / "served").mkdir(parents=True)

    def spawn(self, *arguments):
        with self.namespace.entered():
            return self._spawn(TOOL, *arguments)

    def serve(self, *contents):
        for content in contents:
            (self.folder / "served" / str(len(content))).write_bytes(content)
        self.server = self.spawn("serve", self.endpoint, self.folder / "served")
        self.server.wait_until(lambda: "serving" in self.server.output(), "the server")

    def bytes_served(self):
        """Stops the server."""
        assert self.server.stop() == 0
        return int(re.search(r"with (\d+) bytes", self.server.output())[1])

    def begin_getting(self, other, content, name="got"):
        return self.spawn("get", "--timeout", "30s", other.endpoint, id_of(content), self.folder / name)

    def get(self, other, content):
        client = self.begin_getting(other, content)
        assert client.wait() == 0, client.output()
        assert (self.folder / "got").read_bytes() == content

    def socket(self, mark=3 << 2):
        with self.namespace.entered():
            udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        udp.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, mark)
        udp.settimeout(30)
        return udp


@pytest.fixture
def start_chain(cleanup, new_path, spawn):
    def start(more=None, loss=0, west_mtu=1500):
        wires = [Wire(cleanup) for _ in range(3)]
        west, east = (End(wire.add_host(f"{address}/24", gateways=[address[:-1] + "1"]), address,
                          new_path("end"), spawn)
                      for wire, address in [(wires[0], WEST), (wires[2], EAST)])
        settings = {"transit.mode": "router", "snoop.size": "64MiB", **(more or {})}
        routers = [start_between(cleanup, new_path("router"), [wires[outer], wires[1]], [
            f'address = "10.{outer + 1}.0.1/24"\nmtu = {mtu}',
            f'address = "10.2.0.{own}/24"\n'
            f'routes = [{{to = "0.0.0.0/0", via = "10.2.0.{3 - own}"}}]'], settings)
            for outer, own, mtu in [(0, 1, west_mtu), (2, 2, 1500)]]
        for wire in wires if loss else []:
            wire.lose(loss)
        return SimpleNamespace(west=west, east=east, routers=routers,
                               counts=lambda: [router.stats()["snoop"] for router in routers])
    return start


def test_hits_in_both_directions_under_loss(start_chain):
    chain = start_chain({"dataplane.cores": CORES}, loss=2)
    ways = [(chain.west, chain.east, [object_of(300_000), b""]),
            (chain.east, chain.west, [object_of(200_001), b"x"])]
    for client, server, contents in ways:
        server.serve(*contents)
        for content in contents:
            client.get(server, content)
        assert server.bytes_served() >= sum(map(len, contents))
    assert [counts["objects"] for counts in chain.counts()] == [4, 4]
    for client, server, contents in ways:
        for content in contents:
            client.get(server, content)
    assert all(counts["served_bytes"] >= 200_001 for counts in chain.counts())


def server_load(start_chain, wait, readers=8):
    """In copies of the object, when all ask at once."""
    content = object_of(500_000)
    chain = start_chain({"snoop.wait": wait}, loss=2)
    chain.east.serve(content)
    os.kill(chain.east.server.pid, signal.SIGSTOP)
    clients = [chain.west.begin_getting(chain.east, content, str(number)) for number in range(readers)]
    sockets = Path(f"/proc/{clients[0].pid}/net/udp")
    wait_until(lambda: sockets.read_text().count("\n") > readers, "the readers")
    os.kill(chain.east.server.pid, signal.SIGCONT)
    assert [client.wait() for client in clients] == [0] * readers
    assert all((chain.west.folder / str(number)).read_bytes() == content for number in range(readers))
    return chain.east.bytes_served() / len(content)


def test_waiting_reads_spare_the_server(start_chain):
    waiting, not_waiting = (server_load(start_chain, wait) for wait in ("30s", "0"))
    print(f"\nthe server sent {waiting:.2f} copies with waiting reads, and {not_waiting:.2f} without")
    assert waiting < 1.5 and waiting < not_waiting


def message(kind, content, offset=0, payload=b"", token=bytes(8), segment=9000):
    size, length = (0, 65536) if kind == READ else (len(content), 0)
    return HEADER.pack(b"OT\1", kind, 80, 0, hashlib.sha256(content).digest(), offset, size, token, length,
                       segment) + payload


def test_a_silent_first_reader_holds_others_up_only_for_a_while(start_chain):
    chain = start_chain({"snoop.wait": "300ms"})
    content = object_of(1000)
    chain.east.serve(content)
    with chain.west.socket() as leader, chain.west.socket() as follower:
        for reader in (leader, follower):
            reader.sendto(message(READ, content), (EAST, 7500))
        assert HEADER.unpack(follower.recv(9999))[1] == RETRY
    assert chain.counts()[0]["waits"] == 1
    chain.west.get(chain.east, content)


def test_a_publish_fills_the_path_and_answers_fit_the_mtu(start_chain):
    chain = start_chain(west_mtu=1000)
    content = object_of(5000)
    chain.west.serve()
    (chain.east.folder / "file").write_bytes(content)
    publisher = chain.east.spawn("publish", chain.west.endpoint, chain.east.folder / "file")
    assert (publisher.wait(), publisher.output()) == (0, id_of(content) + "\n")
    assert [counts["objects"] for counts in chain.counts()] == [1, 1]

    with chain.west.socket() as reader:
        reader.connect((EAST, 7500))
        reader.send(message(READ, content, token=b"a guess!"))
        retry = reader.recv(9999)
        assert (len(retry), HEADER.unpack(retry)[1]) == (HEADER.size, RETRY)
        token = HEADER.unpack(retry)[7]
        with chain.west.socket() as other:
            other.sendto(message(READ, content, token=token), (EAST, 7500))
            assert HEADER.unpack(other.recv(9999))[1] == RETRY
        assert chain.counts()[0]["served_bytes"] == 0
        reader.send(message(READ, content, token=token))
        datagrams = [reader.recv(9999) for _ in range(6)]
    assert len(datagrams[0]) == 1000 - 28 and b"".join(each[HEADER.size:] for each in datagrams) == content


def test_a_publish_survives_loss(start_chain):
    chain = start_chain(loss=3)
    content = object_of(200_000)
    chain.east.serve()
    (chain.west.folder / "file").write_bytes(content)
    assert chain.west.spawn("publish", chain.east.endpoint, chain.west.folder / "file").wait() == 0
    chain.east.get(chain.west, content)


def test_forged_and_unmarked_objects_are_not_kept(start_chain):
    chain = start_chain()
    content = object_of(100)
    with (chain.east.socket() as receiver, chain.west.socket() as forger,
          chain.west.socket(mark=0) as unmarked):
        receiver.bind((EAST, 7501))
        for sender, datagram in [(forger, message(PUBLISH, content, payload=bytes(100))),
                                 (forger, message(DATA, content, 90, bytes(50))),
                                 (forger, b"short"), (unmarked, message(PUBLISH, content, payload=content))]:
            sender.sendto(datagram, (EAST, 7501))
            assert receiver.recv(9999) == datagram
        assert [(counts["objects"], counts["wrong_hashes"]) for counts in chain.counts()] == [(0, 1)] * 2
        # Half of a forgery does not spoil the real one.
        forger.sendto(message(PUBLISH, content, payload=bytes(50)), (EAST, 7501))
    chain.east.serve(content)
    chain.west.get(chain.east, content)
    assert [counts["objects"] for counts in chain.counts()] == [1, 1]


def test_the_tool_says_what_went_wrong(spawn, tmp_path):
    (tmp_path / "served").mkdir()
    (tmp_path / "served/a").write_bytes(b"first")
    server = spawn(TOOL, "serve", "[::1]:7500", tmp_path / "served")
    server.wait_until(lambda: "serving" in server.output(), "the server")
    (tmp_path / "served/a").write_bytes(b"other")
    for arguments, status, words in [(["[::1]:7500", id_of(b"first")], 1, "does not have the hash"),
                                     (["[::1]:7500", id_of(b"")], 1, "the server does not have"),
                                     (["--timeout", "50ms", "[::1]:7501", id_of(b"")], 1,
                                      "Connection refused"),
                                     (["[::1]:7500", "abc"], 2, "SHA-256")]:
        result = run(TOOL, "get", *arguments, tmp_path / "got", check=False)
        assert result.returncode == status and words in result.stderr
    assert not (tmp_path / "got").exists()
