"""Several accelerators over the same nodes."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from lab.process import resident_bytes, wait_until
from support.client import fetch
from support.library import objects
from support.peer import post_invalidations


@pytest.fixture
def pair(site):
    for _ in range(2):
        site.add_node()
    first, second = site.add_accelerator(), site.add_accelerator()
    for node in site.nodes:
        wait_until(lambda: node.stats()["node"]["accelerators"] == 2, "both to connect")
    return first, second


def stock_both(library, pair, paths):
    library.stock(pair[0], paths)
    wait_until(lambda: all(library.is_cached(pair[1], path) for path in paths), "the hints")
    return paths


def test_objects_purges_and_invalidations_are_shared(library, pair):
    first, second = pair
    paths = stock_both(library, pair, objects(3) + objects(2, folder="b") + ["/large/3000000"])
    assert [library.fetches(path) for path in paths] == [1] * 6
    assert {library.get(second, path).cache_status["detail"] for path in paths[:5]} == {"ram"}

    first.ctl("purge", library.url(paths[0]))
    assert not library.is_cached(second, paths[0])
    second.ctl("purge", "--pattern", "/b/|/large/")
    assert not any(library.is_cached(first, path) for path in paths[3:])
    assert fetch(first, library.url(paths[1]), method="POST", body=b"").status == 200
    assert not library.get(second, paths[1]).is_hit

    # A client's reload replaces the other's copy too.
    library.editions[paths[2]] += 1
    library.get(first, paths[2], {"Cache-Control": "no-cache"})
    wait_until(lambda: fetch(second, library.url(paths[2])).headers["ETag"] == '"1"', "the new edition")


@pytest.mark.settings({"cluster.timeout": "2min"})
def test_what_is_loaded_before_the_other_has_acted_on_an_invalidation_is_not_kept(site, library, pair):
    first, second = pair
    path, = stock_both(library, pair, objects(1))
    with ThreadPoolExecutor() as background, second.frozen():
        posting = background.submit(fetch, first, library.url(path), method="POST", body=b"")
        wait_until(lambda: not library.is_cached(first, path), "the first removal")
        # It stands for an old copy that the other has pushed meanwhile.
        library.stock(first, [path])
        assert not posting.done()
    assert posting.result().status == 200
    assert not library.is_cached(first, path)


@pytest.mark.settings({"cluster.timeout": "1s"})
def test_an_accelerator_that_was_cut_off_reads_what_it_missed(site, library, pair):
    first, second = pair
    purged, posted, kept = stock_both(library, pair, objects(3))
    with site.unplugged(second):
        for node in site.nodes:
            second.wait_for(node, "down")
        first.ctl("purge", library.url(purged))
        fetch(first, library.url(posted), method="POST", body=b"")
    wait_until(lambda: second.stats()["cluster"]["notices_received"] >= 2, "the notices")
    wait_until(lambda: not library.is_cached(second, purged), "the purge")
    assert not library.is_cached(second, posted)
    assert library.get(second, kept).cache_status["detail"] == "ram"


def test_a_purge_while_every_node_is_down_reaches_the_other_later(site, library, pair):
    first, second = pair
    purged, kept = stock_both(library, pair, objects(2))
    for node in site.nodes:
        node.stop()
        first.wait_for(node, "down")
    first.ctl("purge", library.url(purged))
    site.nodes[0].start()
    wait_until(lambda: not library.is_cached(second, purged), "the purge")
    assert library.is_cached(second, kept)


def test_a_purge_while_no_node_is_listed_reaches_the_other_later(site, library, pair):
    first, second = pair
    purged, = stock_both(library, pair, objects(1))
    first.list_nodes([])
    first.ctl("reload")
    wait_until(lambda: not first.nodes(), "the nodes to be dropped")
    first.ctl("purge", library.url(purged))
    first.list_nodes([node.endpoint for node in site.nodes])
    first.ctl("reload")
    wait_until(lambda: not library.is_cached(second, purged), "the purge")


def test_a_purge_outlives_the_accelerator_that_made_it(site, library, pair):
    first, second = pair
    paths = stock_both(library, pair, objects(4))
    site.nodes[0].stop()
    first.ctl("purge", "--prefix", library.url("/a/"))
    first.kill()
    site.nodes[0].start()
    second.wait_for(site.nodes[0], "up")
    assert not any(library.is_cached(second, path) for path in paths)


def test_an_accelerator_that_missed_a_purge_waits_for_the_one_that_made_it(site, library, pair):
    first, second = pair
    away, witness = site.nodes
    paths = stock_both(library, pair, objects(4))
    second.stop()
    away.stop()
    first.ctl("purge", "--prefix", library.url("/a/"))
    first.list_nodes([witness.endpoint])
    first.ctl("reload")
    second.start()

    away.start()
    wait_until(lambda: away.stats()["node"]["accelerators"] == 1, "the second to connect")
    wait_until(lambda: "missed" in second.nodes()[away.endpoint]["reason"], "the second to hold back")
    assert not any(library.is_cached(second, path) for path in paths)
    first.list_nodes([away.endpoint, witness.endpoint])
    first.ctl("reload")
    second.wait_for(away, "up")
    assert not any(library.is_cached(second, path) for path in paths)


@pytest.mark.unsanitized("the sanitizers hold freed memory back")
def test_notices_take_only_so_much_of_a_nodes_memory(site):
    node = site.add_node()
    at_first = resident_bytes(node.process.pid)
    # Ten times what the log holds, in sizes that vary as URLs' do.
    post_invalidations(site, node, ("http://h/" + "x" * (number * 37 % 300) for number in range(340_000)))
    assert 7.9 < node.stats()["node"]["notice_bytes"] / 2**20 <= 8
    # The receive buffers become resident as they are used.
    notice_log, receive_buffers, slack = 8, 16, 6
    assert resident_bytes(node.process.pid) - at_first < (notice_log + receive_buffers + slack) << 20
