"""Each way of keeping hints, at work."""

import pytest

from lab.process import wait_until
from support.library import objects

pytestmark = pytest.mark.settings({"ram_cache.size": 0, "hints.audit_every": 1})

NEVER = {"hints.update_period": "1h"}


def updates(node):
    return node.stats()["hints"]["sent_updates"]


@pytest.mark.parametrize("shape", [{}, {"hints.scheme": "directory"}, {"hints.bits_per_key": 4}], ids=str)
def test_only_others_are_told_of_a_push_and_all_of_a_removal(site, library, shape):
    node = site.add_node(shape)
    pusher, other = site.add_accelerator(shape), site.add_accelerator(shape)
    paths = library.stock(pusher, objects(10))
    wait_until(lambda: all(library.is_cached(other, path) for path in paths), "the update")
    library.get(pusher, paths[0], {"Cache-Control": "no-cache"})
    assert library.hits(pusher, paths) == 10
    assert updates(node) == 10
    assert node.stats()["hints"]["fill_ppm"] > 0

    pusher.ctl("purge", "--prefix", library.url("/"))
    wait_until(lambda: updates(node) == 30, "the removals")
    assert node.stats()["hints"]["fill_ppm"] == 0


@pytest.mark.settings(NEVER)
@pytest.mark.parametrize("registration, false_misses", [("eager", 0), ("node", 5)])
def test_eager_registration_removes_false_misses(site, library, registration, false_misses):
    site.add_node()
    accelerator = site.add_accelerator({"hints.registration": registration})
    paths = library.stock(accelerator, objects(5))
    assert library.hits(accelerator, paths) == 5 - false_misses
    accelerator.wait_until_stored()
    hints = accelerator.stats()["hints"]
    assert (hints["false_misses"], hints["audited_misses"]) == (false_misses, 5 + false_misses)


@pytest.mark.settings(NEVER | {"hints.registration": "node", "hints.update_count": 5})
def test_updates_by_count(site, library):
    node = site.add_node()
    accelerator = site.add_accelerator()
    paths = library.stock(accelerator, objects(3))
    assert updates(node) == 0
    library.stock(accelerator, objects(2, folder="b"))
    wait_until(lambda: all(library.is_cached(accelerator, path) for path in paths), "the update")


@pytest.mark.settings({"hints.scheme": "directory", "hints.size": 256, "hints.rebuild_threshold": 1})
def test_saturated_hints_are_rebuilt(site, library):
    node = site.add_node()
    accelerator = site.add_accelerator()
    library.stock(accelerator, objects(40))
    kept = library.stock(accelerator, objects(3, folder="b"))
    assert node.stats()["hints"]["saturated"] == 1 and accelerator.stats()["hints"]["false_hits"] > 0
    accelerator.ctl("purge", "--prefix", library.url("/a/"))
    wait_until(lambda: node.stats()["hints"]["sent_copies"] == 2, "a rebuild")

    def is_exact():
        before = accelerator.stats()["hints"]["false_hits"]
        assert not library.is_cached(accelerator, "/x/1")
        return accelerator.stats()["hints"]["false_hits"] == before

    wait_until(is_exact, "the new copy")
    assert library.hits(accelerator, kept) == 3


def test_a_node_with_other_hints_is_refused(site):
    node = site.add_node({"hints.scheme": "directory"})
    assert "hints.scheme, hints.size or" in site.add_accelerator().nodes()[node.endpoint]["reason"]


def test_64_nodes(start_cluster, library):
    cluster = start_cluster({"store.size": "16MiB", "hints.size": "4KiB", "cluster.placement": "round-robin",
                             "cluster.timeout": "30s", "hints.audit_every": 0}, nodes=64)
    assert library.hits(cluster, library.stock(cluster, objects(64))) == 64
    assert [node["store"]["objects"] for node in cluster.stats()["nodes"]] == [1] * 64
