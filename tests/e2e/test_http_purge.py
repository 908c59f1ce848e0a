"""Purges reach everywhere that an object can be."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from lab.process import wait_until
from support.client import fetch
from support.files import KIB, RAM_AND_STORE, Download, File, settle
from support.wire import response

SLICE = 16 * KIB
CPUS = sorted(os.sched_getaffinity(0))[:2]

pytestmark = [pytest.mark.shared, pytest.mark.settings({"cache.slice_size": SLICE})]


@pytest.fixture(params=RAM_AND_STORE)
def file(origin):
    origin.handler = File(10 * SLICE + 5)
    return origin.handler


def purge(proxy, *arguments):
    return proxy.ask("purge", *arguments)


def stored_records(proxy):
    """For each store."""
    stats = proxy.stats()
    return [each["store"]["objects"] for each in stats["nodes"] or [stats]]


def is_cached(proxy, url, headers=None):
    status = fetch(proxy, url, {"Cache-Control": "only-if-cached"} | (headers or {})).status
    assert status in (200, 504)
    return status == 200


@contextmanager
def frozen(cluster, *names):
    pids = [cluster.pids()[name] for name in names]
    for pid in pids:
        os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGCONT)


PATHS = ["/a", "/a?x=1", "/a/1.iso", "/a/2.txt", "/ab", "/b/a/3.iso"]


@pytest.mark.parametrize("arguments, gone", [
    (["{}/a"], ["/a"]),
    (["{}/a?x=1"], ["/a?x=1"]),
    (["--prefix", "{}/a/"], ["/a/1.iso", "/a/2.txt"]),
    (["--prefix", "{}/a?"], ["/a?x=1"]),
    (["--pattern", r"^{}/.*\.iso$"], ["/a/1.iso", "/b/a/3.iso"]),
], ids=["url", "url-with-query", "prefix", "prefix-with-query", "pattern"])
def test_a_purge_removes_what_it_names_and_no_more(proxy, origin, file, arguments, gone):
    for path in PATHS:
        fetch(proxy, origin.url(path))
    settle(proxy)
    before = sum(stored_records(proxy))
    result = purge(proxy, *(each.format(origin.origin) for each in arguments))
    assert result["removed"] > 0 and result["pending_nodes"] == []
    assert [path for path in PATHS if not is_cached(proxy, origin.url(path))] == gone
    # A head and 11 slices each.
    assert before - sum(stored_records(proxy)) == 12 * len(gone)

    file.version = 2
    for hit in (False, True):
        reply = fetch(proxy, origin.url(gone[0]))
        assert (reply.is_hit, reply.body) == (hit, file.bytes())


@pytest.mark.parametrize("size", [10, 3 * SLICE])
def test_all_variants_and_their_slices_go(proxy, origin, file, size):
    file.size = size
    file.headers["Vary"] = "Accept-Language"
    variants = [{"Accept-Language": language} for language in ("en", "de", "fr")]
    settle(proxy)
    before = stored_records(proxy), proxy.stats()["ram_cache"]["objects"]
    for headers in variants:
        fetch(proxy, origin.url(), headers)
    assert all(is_cached(proxy, origin.url(), headers) for headers in variants)

    purge(proxy, origin.url())
    assert not any(is_cached(proxy, origin.url(), headers) for headers in variants)
    wait_until(lambda: (stored_records(proxy), proxy.stats()["ram_cache"]["objects"]) == before, "the sweep")
    assert not any(fetch(proxy, origin.url(), headers).is_hit for headers in variants)


@pytest.mark.parametrize("size, validator", [(1000, "etag"), (10 * SLICE, "etag"), (10 * SLICE, None)])
def test_a_download_under_way_is_completed_but_not_kept(proxy, connect, origin, file, size, validator):
    file.size, file.validator = size, validator
    resume = file.pause_at(size // 2)
    settle(proxy)
    before = sum(stored_records(proxy))
    download = Download(connect(proxy), origin.url(), file)
    download.read_to(size // 2)
    purge(proxy, origin.url())
    resume.set()
    download.finish()
    settle(proxy)
    assert not is_cached(proxy, origin.url())
    # Without a validator the head is stored last, so nothing names the first slices.
    assert sum(stored_records(proxy)) == before or not validator


@pytest.mark.parametrize("when", ["before-the-head", "in-the-body"])
def test_a_request_after_a_purge_does_not_join_an_earlier_download(proxy, connect, origin, file, when):
    old, answer = File(1000), threading.Event()
    resume = old.pause_at(500)
    origin.handler = lambda request, connection: connection.stall(answer) or old(request, connection)
    download = Download(connect(proxy), origin.url(), old)
    wait_until(lambda: origin.requests, "the first request")
    if when == "in-the-body":
        answer.set()
        download.read_to(500)
    purge(proxy, origin.url())

    origin.handler, file.version = file, 2
    assert fetch(proxy, origin.url()).body == file.bytes()
    answer.set()
    resume.set()
    download.finish()
    assert Download(download.client, origin.url(), file).finish().is_hit


def test_a_validation_does_not_bring_back_what_was_purged(proxy, connect, origin, start_origin, file):
    file.size, file.headers = 1000, {"Cache-Control": "max-age=100", "Age": 200}
    fetch(proxy, origin.url())
    answer = threading.Event()
    # The first gets an error, so the one that waited for it validates what it had found before the purge.
    errors = [response(status=429)]
    origin.handler = lambda request, connection: (
        connection.stall(answer) or (errors.pop() if errors else file(request, connection)))
    first, second = connect(proxy), connect(proxy)
    first.send_request("GET", origin.url())
    wait_until(lambda: len(origin.requests) == 2, "the validation")
    second.send_request("GET", origin.url())
    fetch(proxy, start_origin().url())

    purge(proxy, origin.url())
    file.headers = {"Cache-Control": "max-age=100", "Age": 0}
    answer.set()
    assert (first.read_response().status, second.read_response().status) == (429, 200)
    assert not is_cached(proxy, origin.url())


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_a_purge_survives_a_restart(start_proxy, origin, ending):
    proxy = start_proxy()
    origin.handler = File(3 * SLICE)
    urls = [origin.url(f"/{kind}/{number}") for kind in ("gone", "kept") for number in range(4)]
    for url in urls:
        fetch(proxy, url)
    # So that they are durable before the purge is.
    proxy.restart()
    assert all(stored_records(proxy))
    purge(proxy, "--prefix", origin.url("/gone/"))
    getattr(proxy, ending)()
    proxy.start()
    assert [is_cached(proxy, url) for url in urls] == [False] * 4 + [True] * 4


def test_a_purge_goes_through_the_rules_for_keys(start_proxy, origin):
    proxy = start_proxy(toml=f"""[[rule]]
        hosts = ["*.test"]
        origin = "{origin.origin}"
        key_host = "mirrors"
        key_drop_query = ["token"]""")
    origin.handler = File(10)
    for arguments in (["http://b.test/a?token=2"], ["--prefix", "http://B.test:80/"],
                      ["--pattern", "^http://mirrors/a$"]):
        fetch(proxy, "http://a.test/a?token=1")
        assert is_cached(proxy, "http://a.test/a")
        purge(proxy, *arguments)
        assert not is_cached(proxy, "http://a.test/a")


def test_objects_that_wait_to_be_pushed_are_purged(start_cluster, origin):
    cluster = start_cluster({"ram_cache.size": 0, "cluster.timeout": "2min"})
    origin.handler = File(3 * SLICE)
    gone, kept = origin.url("/gone"), origin.url("/kept")
    with ThreadPoolExecutor() as background, frozen(cluster, "node-1", "node-2"):
        for url in (gone, kept):
            fetch(cluster, url)
            assert fetch(cluster, url).cache_status == {"hit": True, "detail": "ram"}
        purging = background.submit(purge, cluster, gone)
        wait_until(lambda: not is_cached(cluster, gone), "the purge to begin")
        assert not purging.done()
    assert purging.result()["removed"] >= 4
    settle(cluster)
    assert (is_cached(cluster, gone), is_cached(cluster, kept)) == (False, True)
    assert sum(stored_records(cluster)) == 4


def test_a_node_that_is_down_is_purged_before_it_is_used_again(start_cluster, origin):
    cluster = start_cluster({"ram_cache.size": 0, "cluster.timeout": "1s"})
    origin.handler = File(10)
    urls = [origin.url(f"/{kind}/{number}") for kind in ("gone", "kept") for number in range(4)]
    for url in urls:
        fetch(cluster, url)
    settle(cluster)
    assert stored_records(cluster) == [4, 4]
    with frozen(cluster, "node-1"):
        assert "198.18.0.10:7400" in purge(cluster, "--prefix", origin.url("/gone/"))["pending_nodes"]

    def is_back():
        assert not any(is_cached(cluster, url) for url in urls[:4])
        return all(is_cached(cluster, url) for url in urls[4:])
    wait_until(is_back, "the node to be used again")
    assert is_back() and stored_records(cluster) == [2, 2]


@pytest.mark.skipif(len(CPUS) < 2, reason="needs two CPUs")
def test_a_purge_reaches_the_ram_of_every_core(start_cluster, connect, origin):
    cluster = start_cluster({"dataplane.cores": CPUS})
    origin.handler = file = File(10)
    clients = [connect(cluster) for _ in range(32)]
    for file.version in (1, 2):
        fetch(cluster, origin.url())
        settle(cluster)
        assert all(client.get(origin.url()).body == file.bytes() for client in clients)
        assert cluster.stats()["ram_cache"]["objects"] == 2
        purge(cluster, origin.url())
        assert cluster.stats()["ram_cache"]["objects"] == 0
