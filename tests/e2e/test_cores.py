"""A node with several cores. It deals its connections to them in turn, so a few in a row reach every core."""

import hashlib
import hmac
import os
import random
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from lab.portico import BUILD, HOST_ADDRESS
from lab.process import LabError, wait_until
from support.client import Client, fetch
from support.library import content, objects
from support.wire import Truncated, encode, response

CORES = 2
RELEASED = Path(f"{BUILD}-released/build")
SMALL_AND_LARGE = objects(20, 3000) + objects(2, 100_000, folder="b") + objects(2, 2_500_000, folder="c")

pytestmark = pytest.mark.settings({"node.cores": CORES})
without_ram = pytest.mark.settings({"ram_cache.size": 0})


def wait_until_written(node):
    """From then on, every core can read the records by itself."""
    node.ctl("purge", "--prefix", "http://nothing.test/")


def get_on_every_core(library, proxy, path):
    return [library.get(proxy, path) for _ in range(CORES)]


def cached_on_cores(library, proxy, path):
    return [library.is_cached(proxy, path) for _ in range(CORES)]


@without_ram
@pytest.mark.parametrize("devices", [1, 2])
def test_every_core_reads_the_one_store(start_node, library, tmp_path, devices):
    node = start_node({"store.path": [str(tmp_path / f"store-{number}") for number in range(devices)]})
    assert node.stats()["node"]["cores"] == CORES
    for path in SMALL_AND_LARGE:
        library.stock(node, [path])
        assert all(answer.is_hit for answer in get_on_every_core(library, node, path))
    node.restart()
    for path in SMALL_AND_LARGE:
        assert all(answer.is_hit for answer in get_on_every_core(library, node, path))
    stats = node.stats()
    assert stats["node"]["relayed_reads"] == 0
    assert stats["clients"]["accepted"] == stats["requests"]["hit_disk"] == CORES * len(SMALL_AND_LARGE)


@without_ram
def test_a_damaged_record_is_dropped_whichever_core_meets_it(start_node, library):
    node = start_node()
    paths = library.stock(node, objects(CORES, 3000))
    node.stop()
    with (node.folder / "store").open("r+b") as store:
        whole = store.read()
        for path in paths:
            store.seek(whole.index(content(path, 0)) + 100)
            store.write(b"damaged!")
    node.start()
    assert library.hits(node, paths) == 0
    assert node.stats()["store"]["corrupt_records"] == CORES


def test_misses_on_all_cores_make_one_request(start_node, origin, connect):
    node = start_node()
    body, release = random.Random(1).randbytes(700_000), threading.Event()

    def held(_request, connection):
        connection.stall(release)
        return response(body, {"Cache-Control": "max-age=60"})
    origin.handler = held
    clients = [connect(node) for _ in range(3 * CORES)]
    for client in clients:
        client.send_request("GET", origin.url())
        wait_until(lambda: origin.requests, "the first request")
    wait_until(lambda: node.stats()["clients"]["requests_handed_to_cores"] == 3 * (CORES - 1), "hand-overs")
    release.set()
    with ThreadPoolExecutor(len(clients)) as pool:
        assert all(answer.body == body for answer in pool.map(Client.read_response, clients))
    assert len(origin.requests) == 1


@pytest.mark.parametrize("ram", ["16MiB", 0])
def test_purges_and_invalidations_reach_every_core(start_node, library, connect, ram):
    node = start_node({"ram_cache.size": ram, "access.purge_clients": HOST_ADDRESS})
    clients = [connect(node) for _ in range(CORES)]
    ways = [lambda url: node.ctl("purge", url), lambda url: node.ctl("purge", "--prefix", url[:-1]),
            lambda url: node.ctl("purge", "--no-wait", "--prefix", url[:-1])]
    for client in clients:
        ways.append(lambda url, client=client: client.request("POST", url, body=b""))
        ways.append(lambda url, client=client: client.request("PURGE", url))
    for path, remove in zip(objects(len(ways)), ways):
        library.stock(node, [path])
        wait_until_written(node)
        assert cached_on_cores(library, node, path) == [True] * CORES
        remove(library.url(path))
        assert cached_on_cores(library, node, path) == [False] * CORES, path


def test_settings_and_the_access_log_cover_every_core(start_node, library, tmp_path):
    log = tmp_path / "access.txt"
    node = start_node({"access_log.path": log})
    get_on_every_core(library, node, "/a/100")
    node.ctl("set", "access.clients=192.0.2.1")
    assert [fetch(node, library.url("/a/100")).status for _ in range(CORES)] == [403] * CORES
    node.stop()
    statuses = sorted(line.split()[3][-3:] for line in log.read_text().splitlines())
    assert statuses == ["200"] * CORES + ["403"] * CORES


def test_a_stop_lets_every_core_finish_and_store(start_node, origin, connect):
    node = start_node()
    release = threading.Event()

    def held(request, connection):
        connection.stall(release)
        return response(request.target.encode(), {"Cache-Control": "max-age=60"})
    origin.handler = held
    idle = [connect(node) for _ in range(CORES)]
    busy = {f"/{number}": connect(node) for number in range(CORES)}
    for path, client in busy.items():
        client.send_request("GET", origin.url(path))
    wait_until(lambda: len(origin.requests) == CORES, "the requests")
    os.kill(node.process.pid, signal.SIGTERM)
    assert all(client.at_end() for client in idle)
    release.set()
    assert [client.read_response().body.decode() for client in busy.values()] == list(busy)
    for client in [*idle, *busy.values()]:
        client.close()
    assert node.process.wait() == 0
    node.start()
    assert all(fetch(node, origin.url(path)).is_hit for path in busy)


def test_the_limit_on_connections_is_for_all_cores_together(start_node, library, connect):
    node = start_node({"node.max_connections": CORES})
    release = threading.Event()
    library.origin.handler = lambda _request, connection: connection.stall(release) or response(b"late")
    holders = [connect(node) for _ in range(CORES)]
    for number, client in enumerate(holders):
        client.send_request("POST", library.url(f"/{number}"), body=b"")
    wait_until(lambda: len(library.origin.requests) == CORES, "the requests")
    waiting = connect(node)
    waiting.send(b"nonsense\r\n\r\n")
    assert node.stats()["clients"]["accepted"] == CORES
    holders[-1].reset()
    assert waiting.read_response().status == 400
    release.set()


def test_a_second_program_cannot_share_the_address(start_node):
    start_node()
    with pytest.raises(LabError, match="cannot listen"):
        start_node()


@pytest.mark.settings({"store.size": "16MiB", "store.memory_cache": "1MiB", "cache.slice_size": "64KiB"})
@pytest.mark.parametrize("ram", ["1MiB", 0])
def test_checked_traffic_while_the_log_wraps(start_proxy, library, ram):
    proxy = start_proxy({"ram_cache.size": ram})
    lasting = objects(12, 2000) + objects(4, 150_000, folder="b")

    def run(number):
        choose, own = random.Random(number), f"/own/{number}/5000"
        for turn in range(30):
            library.get(proxy, choose.choice(lasting))
            library.get(proxy, f"/passing/{number}-{turn}/{choose.choice([20_000, 600_000])}")
            assert fetch(proxy, library.url(own), method="POST", body=b"").status == 200
            get_on_every_core(library, proxy, own)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run, range(4)))
    assert proxy.stats()["push"]["bytes"] > 32 * 2**20


@without_ram
@pytest.mark.parametrize("way", ["tcp", "shared memory", "released accelerator"])
def test_an_accelerator_uses_every_core(site, library, tmp_path_factory, way):
    local = {"cluster.socket_folder": tmp_path_factory.mktemp("run")} if way == "shared memory" else {}
    node = site.add_node(local)
    accelerator = site.add_accelerator({"cluster.lookup_connections": 8, **local}, start=False)
    del accelerator.settings["node.cores"]
    if way == "released accelerator":
        if not os.access(RELEASED / "portico-dataplane", os.X_OK):
            pytest.skip("no released programs: run scripts/test in a git clone")
        accelerator.build = RELEASED
    accelerator.start()
    library.stock(accelerator, SMALL_AND_LARGE)
    # Each session has a new feed, and that lands on the next core.
    for _ in range(CORES):
        sources = [library.get(accelerator, path).cache_status.get("detail") for path in SMALL_AND_LARGE]
        assert set(sources) == {"splice", "handoff"}
        if local:
            assert Path(f"/proc/{accelerator.process.pid}/maps").read_text().count("memfd:portico-heap") > 1
        accelerator.restart()
        wait_until(lambda: accelerator.ask("hints")["nodes"][0]["complete"], "the hints")
    accelerator.ctl("purge", "--prefix", library.url("/"))
    assert not any(library.is_cached(accelerator, path) for path in SMALL_AND_LARGE)
    assert node.stats()["store"]["objects"] == 0


@without_ram
def test_every_core_hands_off(site, library, connect):
    node = site.add_node()
    accelerator = site.add_accelerator()
    path, = library.stock(accelerator, ["/large/9000000"])
    # Each of these holds a connection to the node, and they are made one after the other.
    clients = [connect(accelerator) for _ in range(CORES)]
    heads = []
    for client in clients:
        client.send_request("GET", library.url(path))
        heads.append(client.read_response_head())
    assert [head.cache_status["detail"] for head in heads] == ["handoff"] * CORES
    assert all(client.read(9000000) == content(path, 0) for client in clients)
    assert node.stats()["node"]["handoff_bytes"] > CORES * 9000000


class Link(Client):
    """A connection that has logged in as an accelerator does."""

    def __init__(self, site, node, session=1):
        super().__init__(node.address)
        hello = self.request("POST", "/hello", {"Portico-Protocol": 1, "Portico-Nonce": "0" * 32}, b"")
        text = f"portico 1 accelerator {'0' * 32} {hello.headers['Portico-Nonce']} 7 {session}"
        proof = hmac.new((site.folder / "secret").read_bytes(), text.encode(), hashlib.sha256).hexdigest()
        fields = {"Portico-Accelerator": 7, "Portico-Session": session, "Portico-Proof": proof}
        assert self.request("POST", "/login", fields, b"").status == 200

    def record(self, method, key, body=b""):
        self.send(record_request(method, key, body))
        return self.read_response()

    def wait_for_reset(self):
        with pytest.raises(Truncated, match="reset"):
            self.read_to_end()


def record_request(method, key, body=b""):
    fields = {"Host": "node", "Portico-Key": key, "Portico-Meta-Length": 0}
    return encode(f"{method} /record HTTP/1.1", fields, body)


@pytest.fixture
def link(site, cleanup):
    return lambda node, **options: cleanup.enter_context(Link(site, node, **options))


def test_pipelined_requests_for_one_key_keep_their_order(site, link):
    node = site.add_node()
    links = [link(node) for _ in range(CORES)]
    for number, connection in enumerate(links):
        key = f"http://a.test/{number}"
        assert connection.record("POST", key, b"first").status == 200
        wait_until_written(node)
        steps = [("GET", b""), ("POST", b"small"), ("GET", b""), ("DELETE", b""), ("GET", b""),
                 ("POST", b"large" * 20_000), ("GET", b"")]
        connection.send(b"".join(record_request(method, key, body) for method, body in steps))
        answers = [connection.read_response() for _ in steps]
        assert [answer.status for answer in answers] == [200, 200, 200, 200, 404, 200, 200]
        assert [answer.body for answer in answers[::2]] == [b"first", b"small", b"", b"large" * 20_000]
        assert all(other.record("GET", key).body == b"large" * 20_000 for other in links)
    assert node.stats()["node"]["lookups"] == {"found": CORES * (3 + CORES), "not_found": CORES}


def test_a_newer_session_dismisses_the_older_on_every_core(site, link):
    node = site.add_node()
    # An odd number of connections in each round, so that the newer session begins on each core once.
    for session in range(1, 2 * CORES, 2):
        older = [link(node, session=session) for _ in range(2 * CORES)]
        for connection in older[:CORES]:
            assert connection.record("GET", "http://a.test/").status == 404
        for connection in older[CORES:]:
            connection.send_request("GET", "/feed")
            assert connection.read_response_head().status == 200
        newer = link(node, session=session + 1)
        assert newer.record("GET", "http://a.test/").status == 404
        for connection in older:
            connection.wait_for_reset()
        wait_until(lambda: node.stats()["node"]["accelerators"] == 0, "the feeds to end")


def test_hot_objects_are_found_on_every_core(site, link):
    node = site.add_node()
    for number in range(CORES):
        connection, key = link(node), f"http://a.test/{number}"
        assert connection.record("POST", key, b"hot").status == 200
        before = node.stats()["node"]["hot_objects"]
        wait_until(lambda: all(connection.record("GET", key).status == 200 for _ in range(4))
                   and node.stats()["node"]["hot_objects"] > before, "the object to be listed")
