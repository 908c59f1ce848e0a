"""Nodes that join, drain, leave, die and return."""

import contextlib
import json
import shutil
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from lab.process import wait_until
from support.client import Client, fetch
from support.library import content, objects
from support.names import DNS_PORT, NameServer
from support.wire import Connection, encode, response

pytestmark = pytest.mark.settings({"ram_cache.size": 0, "cluster.placement": "round-robin"})


def pushes(node):
    return node.stats()["node"]["pushes"]


def test_nodes_join_and_leave_when_the_settings_are_read_again(site, library):
    first = site.add_node()
    accelerator = site.add_accelerator()
    second = site.add_node()
    with Client(accelerator.address) as client:
        early = library.stock(accelerator, objects(4))
        accelerator.list_nodes([first.endpoint, second.endpoint])
        assert accelerator.ctl("reload").stdout == "Changed: cluster.nodes\n"
        accelerator.wait_for(second, "up")
        library.stock(accelerator, objects(4, folder="b"))
        assert (pushes(first), pushes(second)) == (6, 2)

        accelerator.configure("cluster.nodes = 7")
        assert "portico.toml:1: cluster.nodes" in accelerator.ctl("reload", check=False).stderr
        assert client.get(library.url(early[0])).is_hit

        accelerator.list_nodes([second.endpoint])
        accelerator.signal(signal.SIGHUP)
        accelerator.wait_for(first, "gone")
        assert not client.get(library.url(early[0])).is_hit


def test_nodes_follow_a_dns_name(site, library, spawn):
    nodes = [site.add_node() for _ in range(3)]
    accelerator = site.add_accelerator({"dns.servers": f"127.0.0.1:{DNS_PORT}", "dns.negative_ttl": "0s",
                                        "cluster.dns_period": "50ms"}, start=False)
    accelerator.list_nodes(["nodes.test:7400"])
    names = NameServer(spawn)

    def publish(*members):
        with accelerator.namespace.entered():
            names.serve(*(f"host-record=nodes.test,{node.address[0]},0" for node in members))

    publish(*nodes[:2])
    accelerator.start()
    assert {each["state"] for each in accelerator.nodes().values()} == {"up"}
    paths = library.stock(accelerator, objects(4))
    assert fetch(accelerator, f"{nodes[0].url}/").status == 403

    names.stop()
    wait_until(lambda: "nodes.test in cluster.nodes cannot be looked up" in accelerator.log(), "the warning")
    assert library.hits(accelerator, paths) == 4

    publish(*nodes[1:])
    accelerator.wait_for(nodes[0], "gone")
    accelerator.wait_for(nodes[2], "up")
    accelerator.ctl("purge", library.url(paths[0]))
    publish(*nodes)
    accelerator.wait_for(nodes[0], "up")
    assert [library.is_cached(accelerator, path) for path in paths] == [False, True, True, True]


def test_a_draining_node_gets_nothing_new_and_gives_up_what_is_asked_for(site, library):
    leaving, staying = site.add_node(), site.add_node()
    accelerator, other = site.add_accelerator(), site.add_accelerator()
    paths = library.stock(accelerator, objects(6))
    assert "draining" in accelerator.ctl("drain", leaving.endpoint).stdout
    other.wait_for(leaving, "draining")

    paths += library.stock(other, objects(4, folder="b"))
    assert library.hits(accelerator, paths[:6]) == 6
    accelerator.wait_until_stored()
    assert (pushes(leaving), pushes(staying)) == (3, 10)

    leaving.ctl("drain", "--undo")
    accelerator.wait_for(leaving, "up")
    leaving.stop()
    wait_until(lambda: all(library.is_cached(accelerator, path) for path in paths), "every object")
    for node, words in ((leaving.endpoint, "is down"), ("198.18.0.99:1", "not a node"), ("x", "address")):
        result = accelerator.ctl("drain", node, check=False)
        assert result.returncode == 1 and words in result.stderr


@pytest.mark.parametrize("fate", ["killed", "frozen", "unplugged"])
def test_no_client_notices_a_lost_node_which_returns_warm(site, library, fate):
    node = site.add_node()
    accelerator = site.add_accelerator()
    paths = library.stock(accelerator, objects(3))
    node.restart()
    accelerator.wait_for(node, "up")
    wait_until(lambda: library.is_cached(accelerator, paths[0]), "the node's new session")

    with site.unplugged(node) if fate == "unplugged" else node.frozen():
        if fate == "killed":
            node.kill()
            node.start()
            node.signal(signal.SIGSTOP)
        assert not library.get(accelerator, paths[0]).is_hit
        accelerator.wait_for(node, "down")
        assert not library.get(accelerator, paths[1]).is_hit
    accelerator.wait_for(node, "up")
    assert library.hits(accelerator, paths) == 3


def test_a_frozen_node_is_given_up_within_the_time_out(site):
    node = site.add_node()
    accelerator = site.add_accelerator()
    with node.frozen():
        # If this thread is held up, the look comes later, and can only find the node down.
        time.sleep(2)
        state = accelerator.nodes()[node.endpoint]
    assert (state["state"], state["reason"]) == ("down", "it has fallen silent")


@pytest.mark.settings({"cache.slice_size": "64KiB", "tcp.send_buffer": "128KiB"})
def test_a_response_under_way_is_resumed_from_the_origin(site, library):
    node = site.add_node()
    accelerator = site.add_accelerator()
    path, = library.stock(accelerator, ["/large/12000000"])
    with Client(accelerator.address) as client:
        client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
        client.send_request("GET", library.url(path))
        assert client.socket.recv(1, socket.MSG_PEEK)
        node.kill()
        answer = client.read_response()
    assert answer.is_hit and answer.body == content(path, 0)
    assert all(request.headers["Range"] for request in library.origin.requests[1:])
    assert len(library.origin.requests) > 1


@pytest.mark.parametrize("meanwhile", ["nothing", "accelerator killed", "new address", "new size"])
def test_a_node_does_not_bring_back_what_was_removed_in_its_absence(site, library, meanwhile):
    node = site.add_node()
    accelerator = site.add_accelerator()
    purged, posted, kept = library.stock(accelerator, objects(3))
    node.stop()
    accelerator.wait_for(node, "down")
    assert fetch(accelerator, library.url(posted), method="POST", body=b"").status == 200
    accelerator.wait_until_stored()
    assert f"Node {node.endpoint} is down" in accelerator.ctl("purge", library.url(purged)).stdout

    if meanwhile == "accelerator killed":
        accelerator.kill()
        accelerator.start()
    if meanwhile == "new address":
        node = site.add_node({"store.path": node.settings["store.path"]}, start=False)
        accelerator.list_nodes([node.endpoint])
        accelerator.ctl("reload")
    if meanwhile == "new size":
        node.settings["store.size"] = "32MiB"
    node.start()
    accelerator.wait_for(node, "up")
    assert [library.is_cached(accelerator, path) for path in (purged, posted, kept)] == [False, False, True]
    assert accelerator.stats()["cluster"]["owed_removals"] == 0


def relay_slowly(listener, address):
    def carry(source, target):
        with contextlib.suppress(OSError), target:
            while data := source.recv(2**20):
                time.sleep(0.05)
                target.sendall(data)
            target.shutdown(socket.SHUT_RDWR)

    with contextlib.suppress(OSError):
        while near := listener.accept()[0]:
            far = socket.socket()
            far.connect_ex(address)
            for ends in (near, far), (far, near):
                threading.Thread(target=carry, args=ends, daemon=True).start()


def test_a_node_returns_although_invalidations_never_pause(site, library, cleanup):
    node = site.add_node()
    # Each round of making up takes long enough for new debts to arise.
    far_away = SimpleNamespace(endpoint="198.18.0.1:7400")
    listener = cleanup.enter_context(socket.create_server(("198.18.0.1", 7400)))
    cleanup.callback(listener.shutdown, socket.SHUT_RDWR)
    threading.Thread(target=relay_slowly, args=(listener, node.address), daemon=True).start()
    accelerator = site.add_accelerator(start=False)
    accelerator.list_nodes([far_away.endpoint])
    accelerator.start()
    posted, kept = library.stock(accelerator, objects(2))
    node.stop()
    accelerator.wait_for(far_away, "down")

    with Client(accelerator.address) as client, ThreadPoolExecutor(1) as pool:
        client.request("POST", library.url(posted), body=b"")
        node.start()
        returning = pool.submit(accelerator.wait_for, far_away, "up")
        while not returning.done():
            client.request("POST", library.url(posted), body=b"")
        returning.result()
    assert [library.is_cached(accelerator, path) for path in (posted, kept)] == [False, True]


@pytest.mark.settings({"cluster.timeout": "60s"})
def test_a_slow_node_does_not_delay_an_absent_nodes_debt(site, library, cleanup):
    absent, slow = site.add_node(), site.add_node()
    accelerator = site.add_accelerator()
    absent.stop()
    accelerator.wait_for(absent, "down")
    cleanup.enter_context(slow.frozen())
    fetch(accelerator, library.url("/a/10"), method="POST", body=b"")
    wait_until(lambda: accelerator.stats()["cluster"]["owed_removals"], "the debt", timeout=20)


def test_an_invalidation_survives_a_crash_right_after_it(site, library):
    node = site.add_node()
    accelerator = site.add_accelerator()
    path, = library.stock(accelerator, objects(1))
    node.restart()
    wait_until(lambda: library.is_cached(accelerator, path), "the node's new session")
    fetch(accelerator, library.url(path), method="POST", body=b"")
    accelerator.wait_until_stored()
    node.kill()
    accelerator.wait_for(node, "down")
    node.start()
    accelerator.wait_for(node, "up")
    assert not library.is_cached(accelerator, path)


def test_wrong_nodes_are_refused_by_name(site, library, tmp_path, cleanup):
    (tmp_path / "other").write_text("another secret altogether")
    good = site.add_node()
    stranger = site.add_node({"cluster.secret_file": tmp_path / "other"})
    twin = site.add_node(start=False)
    shutil.copy(good.settings["store.path"], twin.settings["store.path"])
    future = cleanup.enter_context(socket.create_server(("198.18.0.1", 7400)))

    def greet():
        with Connection(future.accept()[0]) as connection:
            connection.read_request_head()
            connection.send(response(b"", {"Portico-Protocol": "99", "Portico-Nonce": "0" * 32}))
            connection.at_end()

    threading.Thread(target=greet, daemon=True).start()
    accelerator = site.add_accelerator(start=False)
    accelerator.list_nodes([node.endpoint for node in site.nodes] + ["198.18.0.1:7400"])
    accelerator.start()
    twin.start()

    wait_until(lambda: f"{twin.endpoint} is down: it has the same store as" in accelerator.log(), "the twin")
    assert f"{stranger.endpoint} is down: its secret is not the one in" in accelerator.log()
    assert "its secret is not the one in cluster.secret_file" in stranger.log()
    assert "198.18.0.1:7400 is down: it speaks version 99 of the cluster protocol" in accelerator.log()
    assert library.hits(accelerator, library.stock(accelerator, objects(2))) == 2
    assert f"{good.endpoint} is down" not in accelerator.log()


def test_a_purge_that_is_not_on_the_disk_says_so_each_time(site):
    node = site.add_node()
    accelerator = site.add_accelerator()
    node.kill()
    accelerator.wait_for(node, "down")
    state = accelerator.settings["cluster.state_file"]
    wait_until(state.exists, "the state file")
    state.unlink()
    (state / "in the way").mkdir(parents=True)
    # Beyond 256 patterns the node owes everything, and is charged no more.
    for number in range(259):
        with socket.socket(socket.AF_UNIX) as admin:
            admin.connect(str(accelerator.socket))
            body = json.dumps({"pattern": f"/{number}/"}).encode()
            admin.sendall(encode("POST /v1/purge HTTP/1.0", {"Content-Length": len(body)}) + body)
            assert b"cluster.state_file" in admin.makefile("rb").read(), number
    assert accelerator.stats()["cluster"]["owed_removals"] == 1


def test_a_state_file_that_holds_something_else_is_left_alone(site):
    accelerator = site.add_accelerator(start=False)
    state = accelerator.settings["cluster.state_file"]
    state.write_text("my notes")
    with pytest.raises(Exception, match="cannot use cluster.state_file .*: it holds something else"):
        accelerator.start()
    assert state.read_text() == "my notes"
