"""Where objects go, and who does the work."""

import pytest

from lab.process import wait_until
from lab.wrk import wrk
from support.client import Client, fetch
from support.library import content, objects

pytestmark = pytest.mark.settings({"ram_cache.size": 0})


def pushes(site):
    return [node.stats()["node"]["pushes"] for node in site.nodes]


@pytest.mark.parametrize("placement, least, most", [("round-robin", 30, 30), ("load", 40, 52)])
def test_new_objects_go_in_turn_or_by_capacity(site, library, placement, least, most):
    site.add_node({"store.size": "32MiB"})
    site.add_node({"store.size": "96MiB"})
    library.stock(site.add_accelerator({"cluster.placement": placement}), objects(60))
    assert sum(pushes(site)) == 60 and least <= pushes(site)[1] <= most


def test_an_accelerator_pushes_to_its_own_nodes_and_reads_from_all(site, library):
    near, far = site.add_node(), site.add_node()
    first = site.add_accelerator({"cluster.push_to": near.endpoint})
    second = site.add_accelerator({"cluster.push_to": far.endpoint})
    paths = library.stock(first, objects(5))
    assert pushes(site) == [5, 0]
    wait_until(lambda: all(library.is_cached(second, path) for path in paths), "the hints")

    far.stop()
    second.wait_for(far, "down")
    library.stock(second, objects(2, folder="b"))
    assert near.stats()["node"]["pushes"] == 7


def test_a_full_push_queue_drops_objects_and_keeps_no_client_waiting(site, library):
    node = site.add_node()
    accelerator = site.add_accelerator({"cluster.push_queue_size": "256KiB", "cluster.timeout": "10min"})
    with node.frozen():
        for path in objects(20, size=50_000):
            library.get(accelerator, path)
        queue = accelerator.stats()["push"]
        assert queue["queued_bytes"] <= 256 * 1024 and queue["queued_objects"] + queue["dropped"] == 20
    accelerator.wait_until_stored()
    assert 0 < pushes(site)[0] == 20 - queue["dropped"] < 20


@pytest.mark.settings({"ram_cache.size": "16MiB", "ram_cache.admit": "hot", "cache.slice_size": "64KiB"})
def test_nodes_push_their_hottest_objects_to_every_accelerator(site, library):
    site.add_node()
    busy, idle = site.add_accelerator(), site.add_accelerator()
    cold, *hot = library.stock(busy, ["/cold/1000", "/hot/1000", "/hot/200000"])
    wait_until(lambda: library.is_cached(idle, cold), "the hints")
    for path in hot:
        wait_until(lambda: library.get(busy, path).cache_status["detail"] == "ram", f"{path} to be in RAM")

    # One record, and a head with four slices.
    wait_until(lambda: idle.stats()["ram_cache"]["hot_records"] == 6, "the other accelerator's RAM")
    sources = [library.get(idle, path).cache_status["detail"] for path in (*hot, cold)]
    assert sources == ["ram", "ram", "splice"]


@pytest.mark.settings({"overload.connections": 2})
def test_a_crowded_accelerator_passes_clients_to_the_nodes(site, library, cleanup):
    node = site.add_node()
    accelerator = site.add_accelerator({"ram_cache.size": "16MiB"})
    old, = library.stock(accelerator, objects(1))
    wait_until(lambda: accelerator.stats()["clients"]["connections"] == 0, "the client to go")
    crowd = [cleanup.enter_context(Client(accelerator.address)) for _ in range(2)]

    with Client(accelerator.address) as client:
        assert client.get(library.url(old)).cache_status["detail"] == "disk"
        assert library.get(accelerator, "/new/3000000").cache_status["stored"]
        assert library.origin.requests[-1].headers["X-Forwarded-For"] == "198.18.0.1"
        assert fetch(accelerator, library.url(old), method="POST", body=b"").status == 200
        assert fetch(accelerator, f"{node.url}/").status == 403
        wait_until(lambda: client.get(library.url("/other/1")).headers["Connection"] == "close",
                   "the node to send the client back")
    assert accelerator.stats()["overload"]["passed_clients"] == 4

    for client in crowd:
        client.close()
    wait_until(lambda: accelerator.stats()["clients"]["connections"] == 0, "the crowd to go")
    assert not library.get(accelerator, old).is_hit
    assert library.get(accelerator, "/new/3000000").is_hit
    assert accelerator.stats()["overload"]["passed_clients"] == 4


@pytest.mark.settings({"overload.busy_percent": 1})
def test_a_busy_accelerator_passes_clients_to_the_nodes(site, nginx):
    nginx.add("/page", content("/1000", 0))
    site.add_node({"proxy.origin": nginx.origin})
    accelerator = site.add_accelerator({"proxy.origin": nginx.origin})
    assert wrk(f"{accelerator.url}/page", connections=16, seconds=1, timeout=20).errors == []
    assert accelerator.stats()["overload"]["passed_clients"] > 0
    assert site.nodes[0].stats()["requests"]["hit_disk"] > 0
