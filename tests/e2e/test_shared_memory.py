"""A node on the accelerator's machine, which is reached without TCP."""

import os
import random
import signal
import socket
import socketserver
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from lab.network import linux_counter
from lab.process import wait_until
from support.library import content, objects

PATHS = objects(20, 9000) + objects(4, 1_500_000, folder="large")

pytestmark = pytest.mark.settings({"ram_cache.size": 0, "handoff.enabled": False})


@pytest.fixture
def folder(tmp_path_factory):
    """A socket's path has to be short."""
    return tmp_path_factory.mktemp("run")


@pytest.fixture
def pair(site, folder):
    node = site.add_node({"cluster.socket_folder": folder})
    return node, site.add_accelerator({"cluster.socket_folder": folder})


def shared_mappings(host):
    return Path(f"/proc/{host.process.pid}/maps").read_text().count("memfd:portico ")


@contextmanager
def busy(library, accelerator):
    """Hits and new objects, all checked."""
    def run(seed):
        choose = random.Random(seed)
        while not stopping.is_set():
            library.get(accelerator, choose.choice([*PATHS, f"/new/{choose.random()}/200000"]))

    stopping = threading.Event()
    with ThreadPoolExecutor(4) as pool:
        clients = [pool.submit(run, seed) for seed in range(4)]
        try:
            yield
        finally:
            stopping.set()
    for each in clients:
        each.result()


def test_records_heartbeats_and_purges_need_no_tcp(site, pair, library):
    node, accelerator = pair
    with site.unplugged(node):
        library.stock(accelerator, PATHS)
        assert library.hits(accelerator, PATHS) == len(PATHS)
        accelerator.ctl("purge", library.url(PATHS[0]))
        assert not library.is_cached(accelerator, PATHS[0])
    with node.namespace.entered():
        assert linux_counter("PassiveOpens") == 0
    assert accelerator.stats()["cluster"]["shared_memory_connections"] == shared_mappings(node) > 0


@pytest.mark.parametrize("shared_memory", [True, False])
def test_the_embedded_cluster_uses_it_unless_told_not_to(start_cluster, library, shared_memory):
    cluster = start_cluster({} if shared_memory else {"embedded.shared_memory": False})
    assert library.hits(cluster, library.stock(cluster, PATHS)) == len(PATHS)
    assert (cluster.stats()["cluster"]["shared_memory_connections"] > 0) == shared_memory


def test_a_node_may_be_killed_at_any_moment(pair, library):
    node, accelerator = pair
    with busy(library, accelerator):
        for _ in range(5):
            hits = accelerator.stats()["requests"]["hit_splice"]
            wait_until(lambda: accelerator.stats()["requests"]["hit_splice"] > hits + 20, "hits")
            node.kill()
            accelerator.wait_for(node, "down")
            node.start()
            accelerator.wait_for(node, "up")
    node.kill()
    wait_until(lambda: shared_mappings(accelerator) == 0, "the memory to be let go")


def test_an_accelerator_may_be_killed_at_any_moment(pair, library):
    node, accelerator = pair
    library.stock(accelerator, PATHS)
    for _ in range(3):
        clients = [socket.create_connection(accelerator.address) for _ in range(20)]
        for number, client in enumerate(clients):
            url = library.url(PATHS[-1] if number % 2 else f"/new/{random.random()}/3000000")
            client.sendall(f"GET {url} HTTP/1.0\r\n\r\n".encode())
        assert clients[-1].recv(1)
        accelerator.kill()
        for client in clients:
            client.close()
        wait_until(lambda: shared_mappings(node) == 0, "the memory to be let go")
        accelerator.start()
        assert library.hits(accelerator, PATHS) == len(PATHS)


@pytest.mark.parametrize("how", ["stop", "kill"])
def test_what_a_node_has_lent_stays_whole_after_it_has_gone(pair, library, cleanup, how):
    node, accelerator = pair
    path, = library.stock(accelerator, objects(1, 900_000, folder="lent"))
    client = cleanup.enter_context(socket.socket())
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    client.connect(accelerator.address)
    client.sendall(f"GET {library.url(path)} HTTP/1.0\r\n\r\n".encode())
    assert client.recv(1)
    getattr(node, how)()
    accelerator.wait_for(node, "down")
    maps = Path(f"/proc/{accelerator.process.pid}/maps")
    assert "memfd:portico-heap" in maps.read_text()
    assert client.makefile("rb").read().endswith(content(path, 0))
    assert library.fetches(path) == 1
    wait_until(lambda: "memfd:portico" not in maps.read_text(), "the memory to be let go")


def test_a_frozen_node_is_given_up_and_used_again(pair, library):
    node, accelerator = pair
    library.stock(accelerator, PATHS)
    with node.frozen():
        assert not library.get(accelerator, PATHS[0]).is_hit
    accelerator.wait_for(node, "up")
    assert library.hits(accelerator, PATHS[1:]) == len(PATHS) - 1


def test_a_node_that_no_longer_listens_there_is_reached_by_tcp(pair, library, folder):
    node, accelerator = pair
    library.stock(accelerator, PATHS)
    node.process.stop(signal.SIGKILL)
    accelerator.wait_for(node, "down")
    del node.settings["cluster.socket_folder"]
    node.start()
    accelerator.wait_for(node, "up")
    assert len(list(folder.iterdir())) == 2
    library.stock(accelerator, PATHS)
    assert library.hits(accelerator, PATHS) == len(PATHS)
    assert accelerator.stats()["cluster"]["shared_memory_connections"] == 0


def test_a_node_that_will_not_share_memory_is_reached_by_its_other_socket(site, folder, library, cleanup):
    node = site.add_node({"cluster.socket_folder": folder})
    path = folder / f"{node.endpoint}.shm"
    path.unlink()
    refuser = cleanup.enter_context(socketserver.UnixStreamServer(str(path), socketserver.BaseRequestHandler))
    threading.Thread(target=refuser.serve_forever, daemon=True).start()
    cleanup.callback(refuser.shutdown)
    accelerator = site.add_accelerator({"cluster.socket_folder": folder})
    wait_until(lambda: library.get(accelerator, "/first/1") and "by a slower way" in accelerator.log(),
               "the warning")
    accelerator.wait_for(node, "up")
    assert library.hits(accelerator, library.stock(accelerator, PATHS)) == len(PATHS)
    assert accelerator.stats()["cluster"]["shared_memory_connections"] == 0


def test_a_response_that_a_node_cuts_off_for_a_client_passed_to_it_ends_in_a_reset(site, folder, origin,
                                                                                   cleanup):
    def cut_off(_request, connection):
        connection.send(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\npart\r\n")
        connection.stall(until=has_read)
        connection.reset()

    origin.handler, has_read = cut_off, threading.Event()
    settings = {"cluster.socket_folder": folder, "overload.connections": 1}
    site.add_node(settings)
    accelerator = site.add_accelerator(settings)
    _, client = (cleanup.enter_context(socket.create_connection(accelerator.address, 30)) for _ in range(2))
    client.sendall(f"GET {origin.url()} HTTP/1.0\r\n\r\n".encode())
    assert client.recv(1)
    has_read.set()
    with pytest.raises(ConnectionResetError):
        client.makefile("rb").read()
    assert accelerator.stats()["overload"]["passed_clients"] == 1


def test_a_node_that_tcp_cannot_reach_is_passed_no_more_clients(site, folder, library, cleanup):
    settings = {"cluster.socket_folder": folder, "overload.connections": 1, "cluster.timeout": "1s"}
    node = site.add_node(settings)
    accelerator = site.add_accelerator(settings)
    cleanup.enter_context(socket.create_connection(accelerator.address))
    with site.unplugged(node):
        for path in PATHS[:5]:
            library.get(accelerator, path)
    assert accelerator.log().count("takes no clients") == 1
    assert accelerator.stats()["overload"]["passed_clients"] == 0


def test_a_handoff_is_ordered_by_the_same_way_as_its_acks_are_relayed(site, folder, library):
    settings = {"cluster.socket_folder": folder, "handoff.enabled": True}
    node, accelerator = site.add_node(settings), site.add_accelerator(settings)
    path, = library.stock(accelerator, PATHS[-1:])
    assert library.get(accelerator, path).cache_status["detail"] == "handoff"
    with node.namespace.entered():
        assert linux_counter("PassiveOpens") == 1


def test_memory_that_is_too_small_or_could_shrink_is_refused(pair, library, folder):
    node, accelerator = pair
    doorbell = os.eventfd(0)
    small, unsealed = os.memfd_create("small"), os.memfd_create("unsealed")
    os.ftruncate(unsealed, 16384 + (16 << 20))
    for text, descriptors in [(b"GET / HTTP/1.1\r\n", []), (b"Portico memory 2", [doorbell, unsealed]),
                              (b"Portico memory 1", [doorbell, small]), (b"Portico memory 1", [doorbell] * 5),
                              (b"Portico memory 1", [doorbell, unsealed])]:
        with socket.socket(socket.AF_UNIX) as client:
            client.settimeout(30)
            client.connect(str(folder / f"{node.endpoint}.shm"))
            socket.send_fds(client, [text], descriptors)
            assert client.makefile("rb").read() == b""
    for descriptor in (doorbell, small, unsealed):
        os.close(descriptor)
    assert library.hits(accelerator, library.stock(accelerator, PATHS)) == len(PATHS)


def test_a_wrong_secret_is_refused_there_too(site, folder, tmp_path):
    (tmp_path / "other").write_text("another secret, long enough")
    node = site.add_node({"cluster.socket_folder": folder, "cluster.secret_file": tmp_path / "other"})
    accelerator = site.add_accelerator({"cluster.socket_folder": folder})
    accelerator.wait_for(node, "down")
    assert "its secret is not the one" in accelerator.log()
