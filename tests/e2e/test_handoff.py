"""Large hits that a node sends straight to the client."""

import filecmp
import random
import signal
import socket
from pathlib import Path

import pytest

from lab.network import add_veth, finish_frames, ip, linux_counter, nft
from lab.portico import HOST_ADDRESS, PROXY_PORT
from lab.process import run, wait_until
from support.client import Client, curl
from support.files import File
from support.library import content
from support.site import SERVICE_ADDRESS, ipv6_twin
from support.wire import response

LARGE = "/large/6000000"
OTHER = "/other/2500000"

pytestmark = pytest.mark.settings({"ram_cache.size": 0, "cluster.placement": "round-robin"})


def source(answer):
    return answer.cache_status.get("detail") if answer.is_hit else "origin"


def begin_slowly(address, url):
    """A client that has the start of a response, and whose small window holds the rest back."""
    client = Client(address)
    client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
    client.send_request("GET", url)
    assert client.socket.recv(1, socket.MSG_PEEK)
    return client


@pytest.fixture
def accelerator(site, library):
    """With two nodes, which have one object each. No connection of a client is reset."""
    for _ in range(2):
        site.add_node()
    accelerator = site.add_accelerator()
    library.stock(accelerator, [LARGE, OTHER])
    yield accelerator
    assert linux_counter("EstabResets") == 0


def test_the_embedded_cluster_hands_off_by_default(start_cluster, nginx, tmp_path):
    cluster = start_cluster({"store.size": "256MiB", "ram_cache.size": "256MiB"})
    for size in (30_000_000, 100_000_000):
        url = nginx.add(f"/{size}", random.Random(1).randbytes(size // 100) * 100)
        curl(cluster, url, tmp_path / "first")
        cluster.wait_until_stored()
        before = cluster.stats()["port"]
        assert curl(cluster, url, tmp_path / "second") == {"hit": True, "detail": "handoff"}
        after = cluster.stats()["port"]
        assert filecmp.cmp(nginx.root / str(size), tmp_path / "second", shallow=False)
        assert sum(after[name] - before[name] for name in ("bytes_in", "bytes_out")) < 0.05 * size


def test_one_connection_goes_from_node_to_node_and_back(accelerator, library, site):
    paths = [LARGE, "/miss/1000", OTHER, LARGE, LARGE, "/miss/1000"]
    with Client(accelerator.address) as client:
        answers = [client.get(library.url(path)) for path in paths]
        part = client.get(library.url(LARGE), {"Range": "bytes=1000000-4000000"})
        # Pipelined, some in the middle of a handoff, and then a FIN.
        for path in paths[:3]:
            client.send_request("GET", library.url(path))
        assert client.socket.recv(1, socket.MSG_PEEK)
        for path in paths[3:]:
            client.send_request("GET", library.url(path))
        client.socket.shutdown(socket.SHUT_WR)
        answers += [client.read_response() for _ in paths]
        assert client.at_end()
    assert [answer.body for answer in answers] == [content(path, 0) for path in paths * 2]
    assert [source(answer) == "handoff" for answer in answers] == ["miss" not in path for path in paths * 2]
    assert (part.status, source(part), part.body) == (206, "handoff", content(LARGE, 0)[1000000:4000001])
    assert accelerator.stats()["handoff"]["completed"] == 9
    for node in site.nodes:
        wait_until(lambda: node.stats()["node"]["handoffs"] == 0, "the node to let go")
        with node.namespace.entered():
            assert run("ss", "-Htan", f"sport = :{PROXY_PORT}").stdout == ""


@pytest.mark.parametrize("options", [True, False], ids=["all options", "no options"])
def test_handoffs_survive_loss(accelerator, library, site, options):
    for name in ("sack", "timestamps", "window_scaling"):
        Path(f"/proc/sys/net/ipv4/tcp_{name}").write_text(str(int(options)))
    for node in site.nodes:
        with node.namespace.entered():
            finish_frames("eth0")
    nft("""table ip loss {
        chain in { type filter hook input priority 0; tcp sport 3128 numgen random mod 100 < 2 drop; }
        chain out { type filter hook output priority 0; tcp dport 3128 numgen random mod 100 < 2 drop; }
    }""")
    with Client(accelerator.address) as client:
        for _ in range(3):
            answer = client.get(library.url(OTHER), {"Range": "bytes=0-699999"})
            assert (source(answer), answer.body) == ("handoff", content(OTHER, 0)[:700000])
    assert accelerator.stats()["handoff"]["bytes"] > 700000


@pytest.mark.parametrize("fate", ["killed", "frozen", "stopped", "unplugged"])
@pytest.mark.settings({"cluster.timeout": "1s"})
def test_the_accelerator_finishes_what_a_lost_node_began(accelerator, library, site, cleanup, fate):
    node = site.nodes[0]
    with begin_slowly(accelerator.address, library.url(LARGE)) as client:
        if fate in ("frozen", "unplugged"):
            cleanup.enter_context(node.frozen() if fate == "frozen" else site.unplugged(node))
        else:
            node.kill() if fate == "killed" else node.stop()
        answer = client.read_response()
        assert (source(answer), answer.body) == ("handoff", content(LARGE, 0))
        assert client.get(library.url(OTHER)).body == content(OTHER, 0)
    assert accelerator.stats()["handoff"]["taken_back"] == 1


@pytest.mark.parametrize("is_hinted", [
    False, pytest.param(True, marks=pytest.mark.settings({"hints.size": 8}))])
def test_a_missing_slice_comes_from_the_origin(accelerator, library, is_hinted):
    path = "/partly/4000000"
    # They fill a filter of one word, which then says that every slice is there.
    library.stock(accelerator, [f"/{number}/10" for number in range(150)])
    with Client(accelerator.address) as client:
        client.get(library.url(path), {"Range": "bytes=0-1048575"})
        accelerator.wait_until_stored()
        answer = client.get(library.url(path))
    assert (source(answer), answer.body) == ("handoff" if is_hinted else "origin", content(path, 0))
    assert accelerator.stats()["handoff"]["taken_back"] == is_hinted


@pytest.mark.settings({"proxy.stall_timeout": "1s"})
@pytest.mark.parametrize("how", ["resets", "stalls"])
def test_a_client_that_goes_leaves_nothing_behind(site, library, how):
    node = site.add_node()
    accelerator = site.add_accelerator()
    library.stock(accelerator, [LARGE])
    with begin_slowly(accelerator.address, library.url(LARGE)) as client:
        if how == "resets":
            client.reset()
        wait_until(lambda: accelerator.stats()["clients"]["connections"] == 0, "the accelerator to let go")
    wait_until(lambda: node.stats()["node"]["handoffs"] == 0, "the node to let go")
    assert source(library.get(accelerator, LARGE)) == "handoff"


@pytest.mark.parametrize("address", [SERVICE_ADDRESS, "fd00::2"])
def test_on_a_service_address_and_over_ipv6(accelerator, library, site, address):
    site.route_service_to(accelerator)
    with Client((address, PROXY_PORT)) as client:
        for path in (LARGE, OTHER):
            answer = client.get(library.url(path))
            assert (source(answer), answer.body) == ("handoff", content(path, 0))
    assert accelerator.stats()["handoff"]["completed"] == 2


@pytest.mark.settings({"access.clients": ["10.7.0.2", "fd01::2", HOST_ADDRESS]})
@pytest.mark.parametrize("address", ["198.18.0.2", "fd00::2"])
def test_behind_a_router_with_a_narrow_path(accelerator, library, site, new_namespace, address):
    far = new_namespace()
    add_veth("inner", "10.7.0.1/24", far, "eth0", "10.7.0.2/24")
    ip("address", "add", "fd01::1/64", "dev", "inner", "nodad")
    ip("link", "set", "inner", "mtu", 1300)
    for switch in ("ipv4/ip_forward", "ipv6/conf/all/forwarding"):
        Path(f"/proc/sys/net/{switch}").write_text("1")
    far.ip("address", "add", "fd01::2/64", "dev", "eth0", "nodad")
    for gateway in ("10.7.0.1", "fd01::1"):
        far.ip("route", "add", "default", "via", gateway)

    with far.entered(), Client((address, PROXY_PORT)) as client:
        assert source(client.get(library.url(OTHER))) == "splice", "the node has no route"
    for gateway in (HOST_ADDRESS, ipv6_twin(HOST_ADDRESS)):
        site.nodes[0].namespace.ip("route", "add", "default", "via", gateway)
    with far.entered(), Client((address, PROXY_PORT)) as client:
        for _ in range(2):
            answer = client.get(library.url(LARGE))
            assert (source(answer), answer.body) == ("handoff", content(LARGE, 0))
    handoff = accelerator.stats()["handoff"]
    assert (handoff["spliced"]["no_route"], handoff["taken_back"], handoff["completed"]) == (1, 1, 1)


@pytest.mark.settings({"ram_cache.size": "16MiB", "ram_cache.max_object_size": "1MiB",
                       "ram_cache.admit": "all"})
def test_a_failed_handoff_revives_no_invalidated_variant(site, start_origin, connect):
    node = site.add_node()
    accelerator = site.add_accelerator()
    file = File(3_000_000, headers={"Cache-Control": "max-age=600", "Vary": "X-Small"})
    origin = start_origin(lambda request, connection: file(request, connection)
                          if request.method == "GET" and "X-Small" not in request.headers
                          else response(str(file.version).encode(), file.headers))
    large, small, writer = (connect(accelerator) for _ in range(3))
    large.get(origin.url())
    small.get(origin.url(), {"X-Small": 1})
    accelerator.wait_until_stored()
    wait_until(lambda: source(large.get(origin.url())) == "handoff", "a handoff")

    node.signal(signal.SIGSTOP)
    large.send_request("GET", origin.url())
    wait_until(lambda: accelerator.stats()["handoff"]["under_way"], "the order")
    file.version, file.size = 2, 1000
    writer.request("PUT", origin.url(), body=b"")
    assert large.read_response().body == file.bytes()
    node.kill()
    assert small.get(origin.url(), {"X-Small": 1}).body == b"2"


@pytest.mark.parametrize("reason", ["no_service_address", "not_permitted", "other_segment", "busy"])
def test_splice_is_chosen_where_handoff_cannot_work(site, library, cleanup, reason):
    node = site.add_node({"handoff.max_connections": 1, "node.listen": 7400}, start=False,
                         handoff=reason != "no_service_address")
    if reason == "not_permitted":
        node.wrapper = ["setpriv", "--bounding-set=-net_admin"]
    if reason == "no_service_address":
        # As on a host of containers. What is relayed to the node comes back to the accelerator.
        node.wrapper = ["sh", "-c", 'echo 1 > /proc/sys/net/ipv4/ip_forward && exec "$@"', "sh"]
    node.start()
    accelerator = site.add_accelerator(start=False)
    if reason == "other_segment":
        Path("/proc/sys/net/ipv4/ip_forward").write_text("1")
        node.namespace.ip("address", "add", "10.8.0.1", "dev", "lo")
        ip("route", "add", "10.8.0.1", "via", node.address[0])
        accelerator.list_nodes(["10.8.0.1:7400"])
    accelerator.start()
    library.stock(accelerator, [LARGE])
    if reason == "busy":
        cleanup.enter_context(begin_slowly(accelerator.address, library.url(LARGE)))

    assert [source(library.get(accelerator, LARGE)) for _ in range(2)] == ["splice"] * 2
    assert accelerator.stats()["handoff"]["spliced"][reason] == 2
    assert accelerator.log().count("are spliced, not handed off") == (reason != "busy")
