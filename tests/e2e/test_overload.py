"""Some clients take all they can. Memory keeps to its budget, the others are served, and it all passes."""

import contextlib
import os
import random
import resource
import signal
import socket
import struct
import sys
import threading
import time

import pytest

from lab.bench import load
from lab.network import ip
from lab.portico import HOST_ADDRESS, PROXY_ADDRESS, PROXY_PORT
from lab.process import resident_bytes, wait_until
from support.client import Client, fetch
from support.library import content, objects
from support.wire import Truncated, encode, response

MIB = 2**20
GREEDY = "198.18.0.9"

pytestmark = pytest.mark.settings({"access.clients": [HOST_ADDRESS, GREEDY]})
few_connections = pytest.mark.settings({"tcp.max_connections": 128, "node.max_connections": 128})


@pytest.fixture
def hoard(cleanup):
    """hoard(count, data, source): connections that have sent that, and never read. Some may have failed."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))

    def open_many(count, data, source=GREEDY):
        ip("address", "replace", GREEDY, "dev", "lo")
        connections = [cleanup.enter_context(socket.socket()) for _ in range(count)]
        for number, connection in enumerate(connections):
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            connection.bind((source, 0))
            connection.settimeout(0.02)
            with contextlib.suppress(OSError):
                connection.connect((PROXY_ADDRESS, PROXY_PORT))
                connection.send(data(number))
        return connections
    return open_many


def get_for(url, more=()):
    return encode(f"GET {url} HTTP/1.1", {"Host": "a", **dict(more)})


def pid_of(proxy):
    return proxy.pids()["dataplane"] if hasattr(proxy, "pids") else proxy.process.pid


def is_served(proxy, library):
    """A table that has just filled up refuses some, until room has been made."""
    for path in objects(5):
        wait_until(lambda: fetch(proxy, library.url(path)).body == content(path, 0), path, timeout=10)


def recovers(proxy, library, connections):
    for connection in connections:
        connection.close()
    wait_until(lambda: proxy.stats()["clients"]["connections"] == 0, "the connections to go")
    wait_until(lambda: proxy.stats().get("mbufs", {"held": 0})["held"] == 0, "the mbufs to return")
    assert library.hits(proxy, library.stock(proxy, objects(3, 300_000, "after"))) == 3


def test_requests_that_wait_for_a_later_turn_are_all_answered(proxy, library, connect):
    clients = [connect(proxy) for _ in range(200)]
    paths = objects(len(clients))
    wait_until(lambda: proxy.stats()["clients"]["connections"] == len(clients), "the connections")
    os.kill(pid_of(proxy), signal.SIGSTOP)
    try:
        for client, path in zip(clients, paths):
            client.send_request("GET", library.url(path))
        for client in clients[::7]:
            client.reset()
    finally:
        os.kill(pid_of(proxy), signal.SIGCONT)
    for number, (client, path) in enumerate(zip(clients, paths)):
        assert number % 7 == 0 or client.read_response().body == content(path, 0)
    recovers(proxy, library, clients)


@few_connections
@pytest.mark.parametrize("source", [GREEDY, HOST_ADDRESS])
def test_heads_that_never_end_give_way(proxy, library, hoard, source):
    held = hoard(150, lambda _: b"GET / HTTP/1.1\r\nHost: a\r\nX: ", source)
    is_served(proxy, library)
    wait_until(lambda: proxy.stats()["limits"]["resets"]["connections"], "some to be reset")
    recovers(proxy, library, held)


@few_connections
def test_the_greediest_client_pays_for_a_stalled_origin(proxy, library, start_origin, hoard, connect):
    release = threading.Event()
    stalled = start_origin(lambda _, connection: connection.stall(release) or response(b"late"))
    patient = connect(proxy)
    patient.send_request("GET", stalled.url("/oldest"))
    held = hoard(120, lambda number: get_for(stalled.url(f"/{number % 100}")))
    wait_until(lambda: proxy.stats()["limits"]["resets"]["connections"], "some to be reset")
    is_served(proxy, library)
    release.set()
    assert patient.read_response().body == b"late"
    recovers(proxy, library, [patient, *held])


@few_connections
def test_those_who_wait_for_a_request_that_is_reset_ask_for_themselves(proxy, origin, hoard, connect):
    def answer(_, connection):
        if len(origin.requests) == 1:
            connection.stall()
        return response(b"second")

    origin.handler = answer
    hoard(1, lambda _: get_for(origin.url()))
    wait_until(lambda: origin.requests, "the first request")
    waiter = connect(proxy)
    waiter.send_request("GET", origin.url())
    hoard(120, lambda _: b"GET")
    assert waiter.read_response().body == b"second"


@few_connections
@pytest.mark.settings({"access.connect_ports": [8443]})
def test_a_tunnel_that_is_reset_is_reset_at_both_ends(proxy, start_origin, hoard):
    endings = []

    def listen(_, connection):
        try:
            endings.append(connection.read_to_end())
        except Truncated:
            endings.append("reset")

    origin = start_origin(listen, port=8443)
    hoard(1, lambda _: encode(f"CONNECT {HOST_ADDRESS}:8443 HTTP/1.0", {}) + get_for("/"))
    wait_until(lambda: origin.requests, "the tunnel")
    hoard(120, lambda _: b"GET")
    assert wait_until(lambda: endings, "the tunnel to end") == ["reset"]


@few_connections
def test_making_room_loses_no_response_that_the_kernel_holds(start_node, library, hoard, connect):
    node = start_node()
    hoard(0, None)
    slow = connect(node, source=GREEDY)
    slow.send_request("GET", library.url("/a/400000"))
    wait_until(lambda: sum(node.stats()["requests"].values()), "the response to be written")
    hoard(120, lambda _: b"GET")
    wait_until(lambda: node.stats()["limits"]["resets"]["connections"] > 8, "room to be made")
    assert slow.read_response().body == content("/a/400000", 0)


@pytest.mark.settings({"limits.memory": "32MiB", "ram_cache.size": "8MiB", "cluster.push_queue_size": "16MiB",
                       "store.memory_cache": "4MiB", "handoff.enabled": False, "dataplane.mbufs": 1024})
@pytest.mark.parametrize("size, fields", [(20 * MIB, {}), (100_000, {"Connection": "close"})],
                         ids=["in mid-response", "after it"])
def test_clients_that_never_read_keep_to_the_budget(proxy, library, nginx, hoard, size, fields, is_sanitized):
    nginx.add("/large", bytes(size))
    library.stock(proxy, objects(3))
    before = peak = resident_bytes(pid_of(proxy))
    held = []
    for batch in range(12):
        held += hoard(50, lambda number: get_for(f"{nginx.origin}/large?{batch}-{number}", fields))
        library.get(proxy, f"/new/{batch}/1000")
        peak = max(peak, resident_bytes(pid_of(proxy)))
    wait_until(lambda: proxy.stats()["limits"]["memory_bytes"] < 26 * MIB, "memory to be freed")
    peak = max(peak, resident_bytes(pid_of(proxy)))
    print(f"grew by {(peak - before) / MIB:.0f} MiB", proxy.stats()["limits"])
    # The four settings, and the allowance of docs/reliability.md. The sanitizer keeps freed memory.
    assert is_sanitized or peak - before < (32 + 8 + 16 + 4 + 64) * MIB
    # The kernel's buffers take the whole of a small response that a node alone sends.
    is_left_to_the_kernel = size < MIB and not hasattr(proxy, "pids")
    assert (proxy.stats()["limits"]["resets"]["memory"] == 0) == is_left_to_the_kernel
    recovers(proxy, library, held)


@pytest.fixture
def stalled(start_origin):
    return start_origin(lambda _, connection: connection.stall(), read_bodies=False)


def endless_post(origin):
    return lambda _: encode(f"POST {origin.url()} HTTP/1.1", {"Host": "a", "Content-Length": 2**30})


def upload_more(connections):
    for connection in connections:
        connection.setblocking(False)
        with contextlib.suppress(OSError):
            connection.send(bytes(MIB))


@pytest.mark.settings({"tcp.max_connections": 64})
def test_uploads_that_the_origin_does_not_take_count_as_stalled(cluster, stalled, hoard):
    # No address has over half, so the time of grace is longer than that between looks at an upload.
    held = hoard(14, endless_post(stalled)) + hoard(14, endless_post(stalled), HOST_ADDRESS)
    wait_until(lambda: upload_more(held) or cluster.stats()["limits"]["resets"]["connections"], "a reset")


@pytest.mark.settings({"dataplane.mbufs": 1024, "embedded.driver": "af_xdp"})
def test_uploads_to_a_stalled_origin_use_up_the_mbufs(cluster, library, stalled, hoard):
    held = hoard(60, endless_post(stalled))
    wait_until(lambda: upload_more(held) or cluster.stats()["port"]["frames_copied"] > 1000,
               "the mbufs to run short")
    assert library.hits(cluster, library.stock(cluster, objects(3, 500_000))) == 3
    stalled.stop()
    recovers(cluster, library, held)


ASK_AND_WAIT = """
import resource, signal, socket, sys
address, port, url = sys.argv[1:]
resource.setrlimit(resource.RLIMIT_NOFILE, (14_000, 14_000))
held = []
for _ in range(13_200):
    held.append(socket.create_connection((address, int(port))))
    held[-1].sendall(f"POST {url} HTTP/1.1\\r\\nHost: a\\r\\nContent-Length: 0\\r\\n\\r\\n".encode())
signal.pause()
"""


@pytest.mark.unsanitized
@pytest.mark.settings({"upstream.connect_timeout": "5min", "limits.memory": "4GiB",
                       "proxy.listen": [3128, 3129, 3130, 3131, 3132]})
def test_a_silent_origin_uses_up_the_ports(site, library, spawn):
    site.add_node()
    accelerator = site.add_accelerator()
    silent = "http://10.0.0.1/"
    askers = [spawn(sys.executable, "-c", ASK_AND_WAIT, PROXY_ADDRESS, port, silent)
              for port in range(3128, 3133)]
    wait_until(lambda: accelerator.stats()["tcp"]["dialed"] >= 66_000, "every request", timeout=60)
    assert 66_000 - 64_512 <= accelerator.stats()["requests"]["error"] < 3000
    is_served(accelerator, library)
    for asker in askers:
        asker.stop()
    # From now on it refuses the SYNs that are sent again.
    ip("address", "add", "10.0.0.1", "dev", "lo")
    wait_until(lambda: accelerator.stats()["clients"]["connections"] == 0, "the refusals", timeout=60)
    recovers(accelerator, library, [])


def syn_from(source, port):
    addresses = socket.inet_aton(source) + socket.inet_aton(PROXY_ADDRESS)
    segment = struct.pack("!HHIIHHHH", port, PROXY_PORT, port, 0, 0x5002, 1000, 0, 0)
    total = sum(struct.unpack("!16H", addresses + struct.pack("!HH", 6, 20) + segment))
    checksum = struct.pack("!H", -total % 0xffff)
    ip_header = struct.pack("!BBHIBBH", 0x45, 0, 40, 0, 64, 6, 0) + addresses
    return ip_header + segment[:16] + checksum + segment[18:]


@pytest.mark.parametrize("network", ["10.1.{}.{}", "198.18.0.1{1:02}"], ids=["routed", "on the link"])
def test_a_syn_flood(site, library, network):
    site.add_node()
    accelerator = site.add_accelerator({"tcp.syn_backlog": 256, "tcp.max_connections": 1024})
    choose = random.Random(1)
    with socket.socket(type=socket.SOCK_RAW, proto=socket.IPPROTO_RAW) as raw:
        for path in objects(40, 50_000):
            for _ in range(500):
                source = network.format(choose.randrange(256), choose.randrange(100))
                raw.sendto(syn_from(source, choose.randrange(1024, 65536)), (PROXY_ADDRESS, 0))
            library.get(accelerator, path)
    stats = accelerator.stats()["tcp"]
    assert stats["half_open"] <= 256 and stats["cookies_sent"] > 1000 and stats["cookies_accepted"] > 0
    recovers(accelerator, library, [])


def test_twice_the_sustainable_load(start_cluster):
    origin = f"{HOST_ADDRESS}:8080"
    cluster = start_cluster({"proxy.origin": f"http://{origin}", "ram_cache.size": "1MiB"})

    def offer(*options):
        """It fails on any error or wrong body."""
        return load(f"{PROXY_ADDRESS}:{PROXY_PORT}", "--origin", origin, "--size", "8KB", "--objects", 200,
                    "--misses", 25, "--uncacheable", 40, "--warm-up", "200ms", "--duration", "1s",
                    "--timeout", "30s", *options)

    rate = offer()["requests_per_second"]
    assert offer("--rate", int(2 * rate), "--connections", 500)["requests"] > 0
    assert offer("--rate", 100)["requests"] > 0
    wait_until(lambda: cluster.stats()["mbufs"]["held"] == 0, "the mbufs to return")


def test_a_limit_of_connections_binds_one_address(start_proxy, library, hoard, connect):
    proxy = start_proxy({"limits.client_connections": 3})
    held = hoard(3, lambda _: b"")
    wait_until(lambda: proxy.stats()["clients"]["connections"] == 3, "the connections")
    refused = connect(proxy, source=GREEDY).read_response()
    assert (refused.status, refused.headers["Retry-After"]) == (429, "1")
    assert b"limits.client_connections" in refused.body
    library.get(proxy, "/a/10")
    held.pop().close()
    wait_until(lambda: proxy.stats()["clients"]["connections"] == 2, "the others to go")
    assert connect(proxy, source=GREEDY).get(library.url("/a/10")).is_hit


def test_a_limit_of_requests_binds_one_address_and_covers_hits(proxy, library, hoard):
    library.stock(proxy, ["/a/10"] * 3)
    hoard(0, None)
    proxy.ctl("set", "limits.client_request_rate=5")

    def ask():
        with Client(proxy.address, source=GREEDY) as client:
            return client.get(library.url("/a/10"))

    began = time.monotonic()
    answers = [ask() for _ in range(60)]
    served = [answer.body for answer in answers if answer.status != 429]
    assert 5 <= len(served) <= 5 + 5 * (time.monotonic() - began) and set(served) == {content("/a/10", 0)}
    library.get(proxy, "/a/10")
    wait_until(lambda: ask().status == 200, "the limit to lift")


@pytest.mark.settings({"proxy.stall_timeout": "500ms"})
def test_a_last_response_that_is_never_read_is_given_up(cluster, library, connect):
    client = connect(cluster)
    client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    library.stock(cluster, ["/a/60000"])
    for last in ({}, {"Connection": "close"}):
        client.send_request("GET", library.url("/a/60000"), last)
    wait_until(lambda: cluster.stats()["clients"]["connections"] == 0, "the connection to go")
    with pytest.raises(Truncated):
        [client.read_response() for _ in range(2)]
