"""The released programs and this tree's in one cluster, as while it is upgraded one machine at a time."""

import os
from pathlib import Path

import pytest

from lab.portico import BUILD
from lab.process import wait_until
from support import released_sample
from support.client import fetch
from support.library import objects
from support.peer import push_records

RELEASED = Path(f"{BUILD}-released/build")
PATHS = objects(30, 9000) + objects(3, 2_500_000, folder="large")

pytestmark = [pytest.mark.settings({"ram_cache.size": 0, "cluster.placement": "round-robin"}),
              pytest.mark.unsanitized("the released programs are built only beside the plain ones"),
              pytest.mark.skipif(not os.access(RELEASED / "portico-wp", os.X_OK),
                                 reason="no released programs: run scripts/test in a git clone")]


@pytest.mark.parametrize("order", ["nodes first", "accelerator first"])
@pytest.mark.parametrize("hints_size", ["set", "unset"])
def test_a_cluster_is_upgraded_and_taken_back_one_program_at_a_time(site, library, tmp_path_factory, order,
                                                                    hints_size):
    if hints_size == "unset":
        del site.settings["hints.size"]
    nodes = [site.add_node(start=False) for _ in range(2)]
    accelerator = site.add_accelerator(start=False)
    hosts = [*nodes, accelerator] if order == "nodes first" else [accelerator, *nodes]
    folder = tmp_path_factory.mktemp("run")
    for host in [*nodes, accelerator]:
        host.build = RELEASED
        host.start()
    stocked = library.stock(accelerator, list(PATHS))

    for step, (host, build) in enumerate([(host, build) for build in (BUILD, RELEASED) for host in hosts]):
        host.stop()
        if host is not accelerator:
            accelerator.wait_for(host, "down")
        host.build = build
        host.settings.pop("cluster.socket_folder", None)
        if build == BUILD:
            host.settings["cluster.socket_folder"] = folder
        host.start()
        for node in nodes:
            accelerator.wait_for(node, "up")

        stocked += library.stock(accelerator, objects(4, 70_000 * (step + 1), folder=f"step-{step}"))
        answers = [library.get(accelerator, path) for path in stocked]
        assert {answer.cache_status.get("detail") for answer in answers} == {"splice", "handoff"}
        accelerator.ctl("purge", library.url(stocked[0]))
        assert not library.is_cached(accelerator, stocked.pop(0))


@pytest.mark.parametrize("released", ["node", "accelerator"])
def test_purges_by_tag_and_soft_ones_among_released_programs(site, origin, released):
    node = site.add_node(start=False)
    accelerators = [site.add_accelerator({"ram_cache.size": "8MiB"}, start=False) for _ in range(2)]
    (node if released == "node" else accelerators[1]).build = RELEASED
    for host in [node, *accelerators]:
        host.start()
    wait_until(lambda: node.stats()["node"]["accelerators"] == 2, "both accelerators")
    origin.reply(b"x", {"Cache-Control": "max-age=600", "Surrogate-Key": "red"})

    def are_cached():
        return [fetch(each, origin.url(), {"Cache-Control": "only-if-cached"}).status == 200
                for each in accelerators]

    for arguments in (["--soft", origin.url()], ["--tag", "red"]):
        for accelerator in accelerators:
            accelerator.wait_for(node, "up")
            fetch(accelerator, origin.url())
            accelerator.wait_until_stored()
        assert are_cached() == [True, True]
        result = accelerators[0].ctl("purge", *arguments, check=False)
        if released == "node" and "--tag" in arguments:
            assert "cannot purge by tag" in result.stderr and are_cached() == [True, True]
        else:
            assert result.returncode == 0 and are_cached() == [False, False]


def test_the_release_opens_a_store_that_has_packs(start_node, tmp_path):
    node = start_node(released_sample.unpack_to(tmp_path / "store"))
    node.stop()
    node.build = RELEASED
    node.start()
    released_sample.assert_held_by(node)


@pytest.mark.settings({"hints.bits_per_key": 1, "store.size": "256MiB", "cluster.timeout": "30s"})
def test_a_released_accelerator_goes_on_using_a_node_whose_hints_grow(site, library):
    del site.settings["hints.size"]
    node = site.add_node()
    released, other = site.add_accelerator(start=False), site.add_accelerator()
    released.build = RELEASED
    released.start()
    paths = library.stock(released, objects(10))
    push_records(site, node, (f"k{number}" for number in range(2**18)))
    wait_until(lambda: other.ask("hints")["size"] == 8 << 20, "the hints to grow", timeout=60)

    paths += library.stock(other, objects(10, folder="b"))
    wait_until(lambda: all(library.is_cached(released, path) for path in paths), "the folded hints")
    assert released.stats()["cluster"]["node_failures"] == 0
    assert "complete" in released.ctl("hints").stdout
