"""Each way of keeping hints, at work."""

import json

import pytest

from lab.portico import porticoctl
from lab.process import wait_until
from support.library import objects
from support.peer import push_records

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


def hint_sizes(accelerator):
    return [node["size"] >> 20 for node in accelerator.ask("hints")["nodes"]]


@pytest.mark.settings({"hints.size": "", "hints.scheme": "directory", "store.size": "256MiB",
                       "cluster.placement": "round-robin", "cluster.timeout": "30s"})
def test_hints_grow_with_the_store_and_start_at_that_size(site, library):
    large, _ = site.add_node(), site.add_node()
    growing, fixed = site.add_accelerator(), site.add_accelerator({"hints.size": "4MiB"})
    paths = library.stock(growing, objects(10))
    assert hint_sizes(growing) == [4, 4]

    push_records(site, large, (f"k{number}" for number in range(2**18)))
    wait_until(lambda: hint_sizes(growing) == [8, 4], "the larger copy", timeout=60)
    paths += library.stock(growing, objects(10, folder="b"))
    wait_until(lambda: all(library.is_cached(fixed, path) for path in paths), "the folded hints")
    assert library.hits(growing, paths) == 20 and hint_sizes(fixed) == [4, 4]
    assert [each.stats()["cluster"]["node_failures"] for each in (growing, fixed)] == [0, 0]
    assert large.stats()["hints"]["rebuilds"] == 1 and not growing.ask("hints")["crowded"]

    large.stop()
    growing.wait_for(large, "down")
    large.start()
    growing.wait_for(large, "up")
    assert (large.ask("hints")["size"], large.stats()["hints"]["rebuilds"]) == (8 << 20, 0)
    assert library.hits(growing, paths) == 20


def test_only_an_accelerator_without_a_size_takes_any(site, library):
    nodes = [site.add_node({"hints.size": size}) for size in ("1KiB", "")]
    accelerator = site.add_accelerator({"hints.size": "", "cluster.placement": "round-robin"})
    assert library.hits(accelerator, library.stock(accelerator, objects(4))) == 4
    assert [node["size"] for node in accelerator.ask("hints")["nodes"]] == [1 << 10, 4 << 20]
    fixed = site.add_accelerator({"hints.size": "1KiB"})
    assert [fixed.nodes()[node.endpoint]["state"] for node in nodes] == ["up", "down"]


@pytest.mark.settings({"hints.size": 256})
@pytest.mark.parametrize("scheme", ["bloom", "directory"])
def test_crowded_hints_are_reported(site, scheme):
    def diagnosis(program):
        checks = json.loads(program.ctl("doctor", "--node", "--json", check=False).stdout)["checks"]
        return next(check for check in checks if check["subject"] == "hints")

    node = site.add_node({"hints.scheme": scheme})
    accelerator = site.add_accelerator({"hints.scheme": scheme})
    assert [diagnosis(program)["result"] for program in (node, accelerator)] == ["ok", "ok"]
    push_records(site, node, (f"k{number}" for number in range(500)))
    for program in (node, accelerator):
        wait_until(lambda: "are crowded" in program.log(), "the warning")
        assert program.stats()["hints"]["crowded"] == 1
        assert diagnosis(program)["result"] == "warning" and "hints.size" in diagnosis(program)["fix"]
    assert node.endpoint in diagnosis(accelerator)["finding"]
    assert "%  crowded" in accelerator.ctl("hints").stdout


def test_the_doctor_foresees_that_hints_will_be_crowded(write_config, tmp_path):
    def findings(hints):
        config = write_config(f'node.listen = 7400\nstore.path = "{tmp_path}/store"\nstore.size = "10TiB"\n'
                              + hints)
        return porticoctl("--dir", tmp_path, "doctor", "--node", "--config", config, check=False).stdout

    assert "hints.size is 4MiB, which is too small" in findings('hints.size = "4MiB"')
    assert "hints" not in findings("") + findings('hints.size = "32MiB"')


def test_64_nodes(start_cluster, library):
    cluster = start_cluster({"store.size": "16MiB", "hints.size": "4KiB", "cluster.placement": "round-robin",
                             "cluster.timeout": "30s", "hints.audit_every": 0}, nodes=64)
    assert library.hits(cluster, library.stock(cluster, objects(64))) == 64
    assert [node["store"]["objects"] for node in cluster.stats()["nodes"]] == [1] * 64
