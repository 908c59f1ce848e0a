"""The whole path: curl, the dataplane, nginx, and the nodes' stores."""

import filecmp
import itertools
import random

import pytest

from lab.network import finish_frames, ip, nft
from lab.process import run, wait_until
from support.client import curl, fetch

FROM_A_NODE = ("splice", "handoff")
KIB, MIB = 1 << 10, 1 << 20
# On either side of a segment, a page and a slice.
SIZES = [0, 1, 1447, 1448, 1449, 4096, 8 * KIB, 64 * KIB + 1, MIB - 1, MIB, MIB + 1, 10 * MIB, 100 * MIB]

pytestmark = pytest.mark.settings({"ram_cache.size": 0})


def add_objects(nginx, sizes):
    """Returns their paths."""
    for number, size in enumerate(sizes):
        nginx.add(f"/object-{number}", random.Random(number).randbytes(size))
    return [f"/object-{number}" for number in range(len(sizes))]


@pytest.fixture
def download(nginx, tmp_path):
    """download(cluster, path): checks every byte, and returns the Cache-Status."""
    def checked(cluster, path):
        copy = tmp_path / "download"
        copy.unlink(missing_ok=True)
        status = curl(cluster, nginx.url(path), copy)
        filecmp.clear_cache()
        assert filecmp.cmp(copy, nginx.root / path.lstrip("/"), shallow=False), path
        return status
    return checked


def assert_each_fetched_once(nginx, paths):
    wait_until(lambda: len(nginx.requests()) >= len(paths), "nginx's log")
    assert sorted(request.target for request in nginx.requests()) == sorted(paths)


@pytest.mark.parametrize("driver", ["auto", "af_xdp", "af_packet"])
def test_objects_of_every_size_come_once_from_the_origin_and_then_from_a_node(
        start_cluster, nginx, download, driver):
    cluster = start_cluster({"embedded.driver": driver, "store.size": "256MiB"})
    paths = add_objects(nginx, SIZES)
    for path in paths:
        assert "fwd" in download(cluster, path)
    cluster.wait_until_stored()
    for path in paths:
        status = download(cluster, path)
        assert "hit" in status and status["detail"] in FROM_A_NODE, path
    assert_each_fetched_once(nginx, paths)
    assert cluster.stats()["requests"]["hit_ram"] == 0


def lose_packets(per_mille):
    """Both ways between this host and the cluster, at random."""
    nft("table inet loss {" + "".join(
        f"chain {hook} {{ type filter hook {hook} priority 0;"
        f" {side} portico0 meta l4proto tcp numgen random mod 1000 < {per_mille} counter drop; }}\n"
        for hook, side in (("input", "iifname"), ("output", "oifname"))) + "}")


@pytest.mark.parametrize("loss", ["none", "of frames", "of segments"])
@pytest.mark.parametrize("source, more", [
    ("ram", {"ram_cache.size": "512MiB", "ram_cache.max_object_size": "128MiB"}),
    ("splice", {"handoff.enabled": False}),
    ("splice", {"handoff.enabled": False, "embedded.shared_memory": False}),
    ("handoff", {"handoff.threshold": "64KiB"})], ids=["ram", "splice", "splice-by-tcp", "handoff"])
def test_every_way_of_serving_is_right_with_large_frames(
        start_cluster, nginx, download, source, more, loss):
    cluster = start_cluster({"store.size": "256MiB", **more})
    if loss == "of segments":
        finish_frames("portico0-port")
    if loss != "none":
        lose_packets(5)
    paths = add_objects(nginx, SIZES)
    for path in paths:
        assert "fwd" in download(cluster, path)
    cluster.wait_until_stored()
    for path, size in zip(paths, SIZES):
        expected = "splice" if source == "handoff" and size < 64 * KIB else source
        assert download(cluster, path) == {"hit": True, "detail": expected}, path
    assert loss == "none" or cluster.stats()["tcp"]["retransmitted_bytes"] > 0


def test_the_kernel_port_is_the_default_and_af_xdp_can_be_chosen(start_cluster):
    for settings, driver in (({}, "kernel"), ({"embedded.driver": "af_xdp"}, "af_xdp")):
        cluster = start_cluster(settings)
        assert cluster.state()["driver"] == driver
        assert (" xdp" in ip("link", "show", "dev", "portico0-port")) == (driver == "af_xdp")
        cluster.stop()


def test_an_object_is_a_hit_at_once(cluster, nginx, connect):
    client = connect(cluster)
    paths = add_objects(nginx, [8 * KIB] * 50)
    for path in paths:
        first, second = client.get(nginx.url(path)), client.get(nginx.url(path))
        assert (first.is_hit, second.is_hit) == (False, True)
        assert first.body == second.body
    assert_each_fetched_once(nginx, paths)


def test_objects_are_spread_over_the_nodes(cluster, nginx):
    for path in add_objects(nginx, [100] * 64):
        fetch(cluster, nginx.url(path))
    cluster.wait_until_stored()
    counts = [node["store"]["objects"] for node in cluster.stats()["nodes"]]
    assert sum(counts) == 64 and min(counts) > 0


def test_uncacheable_responses_never_reach_a_node(cluster, nginx):
    url = nginx.add("/uncacheable/page", b"private")
    assert [fetch(cluster, url).is_hit for _ in range(3)] == [False] * 3
    assert_each_fetched_once(nginx, ["/uncacheable/page"] * 3)
    cluster.wait_until_stored()
    assert [node["store"]["objects"] for node in cluster.stats()["nodes"]] == [0, 0]


@pytest.mark.settings({"ram_cache.size": "16MiB"})
@pytest.mark.parametrize("nodes", [0, 2])
def test_the_ram_cache_answers_first(start_cluster, nginx, download, nodes):
    cluster = start_cluster(nodes=nodes)
    [path] = add_objects(nginx, [KIB])
    assert "fwd" in download(cluster, path)
    assert download(cluster, path)["detail"] == "ram"
    assert cluster.stats()["requests"]["hit_ram"] == 1


def test_a_restart_finds_the_objects_again(cluster, nginx, download):
    paths = add_objects(nginx, [0, KIB, 100 * KIB, 5 * MIB])
    for path in paths:
        download(cluster, path)
    cluster.restart()
    for path in paths:
        assert download(cluster, path).get("detail") in FROM_A_NODE, path
    assert_each_fetched_once(nginx, paths)


def wait_until_durable(cluster, origin):
    """Stores other objects until every node has finished a commit that began after this call."""
    def commits():
        return [node["store"]["commits"] for node in cluster.stats()["nodes"]]

    def store_another_and_check():
        fetch(cluster, origin.url(f"/{next(numbers)}"))
        return all(now >= then + 2 for now, then in zip(commits(), before))

    cluster.wait_until_stored()
    origin.reply(b"filler", {"Cache-Control": "max-age=60"})
    numbers, before = itertools.count(), commits()
    wait_until(store_another_and_check, "the nodes to commit")


@pytest.mark.parametrize("victims", [[], ["porticoctl"], ["dataplane"], ["node-2"]],
                         ids=lambda names: "".join(names) or "all")
def test_up_after_kill_9_finds_the_objects_again(cluster, nginx, origin, download, victims):
    paths = add_objects(nginx, [KIB] * 8 + [3 * MIB])
    for path in paths:
        download(cluster, path)
    wait_until_durable(cluster, origin)
    cluster.kill(*victims)
    cluster.start()
    for path in paths:
        assert download(cluster, path).get("detail") in FROM_A_NODE, path
    assert_each_fetched_once(nginx, paths)


def test_the_cluster_answers_without_a_dead_node(cluster, nginx, download):
    paths = add_objects(nginx, [KIB] * 16)
    for path in paths:
        download(cluster, path)
    cluster.wait_until_stored()
    cluster.kill("node-1")
    for path in paths:
        download(cluster, path)
    wait_until(lambda: cluster.stats()["cluster"]["nodes_up"] == 1, "the node to be missed")


def test_the_dataplane_answers_ping_once(cluster):
    output = run("ping", "-c", 3, "-i", 0.05, "-s", 1472, cluster.address[0]).stdout
    assert "3 received" in output and "DUP" not in output
