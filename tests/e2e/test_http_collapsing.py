"""Concurrent requests for one URL."""

import itertools
import os
import select
import threading

import pytest

from lab.process import wait_until
from lab.synthetic import span_of
from support.client import fetch
from support.files import FRAMINGS, KIB, MIB, RAM_AND_STORE, Download, File, settle
from support.wire import TIMEOUT, Truncated, chunked, response

SLICE = 64 * KIB
CROWD = 8
FRESH = {"Cache-Control": "max-age=3600"}
CPUS = sorted(os.sched_getaffinity(0))[:2]
ON_SEVERAL_CORES = os.environ.get("PORTICO_NODE_CORES", "1") != "1"

pytestmark = [pytest.mark.shared, pytest.mark.settings({"cache.slice_size": SLICE})]


@pytest.fixture(params=RAM_AND_STORE)
def file(origin):
    origin.handler = File(10 * SLICE + 5)
    return origin.handler


@pytest.fixture
def gather(origin, start_origin, connect):
    """gather(proxy, headers for each client): sends their requests while the origin holds back its answer to
    the first. Returns the clients."""
    def send_together(proxy, headers):
        handler, release, before = origin.handler, threading.Event(), len(origin.requests)

        def held(request, connection):
            connection.stall(release)
            return handler(request, connection)
        origin.handler = held
        clients = [connect(proxy) for _ in headers]
        for client, fields in zip(clients, headers):
            client.send_request("GET", origin.url(), fields)
            wait_until(lambda: len(origin.requests) > before, "the first request")
        # Once a later request has been answered, the proxy has seen these.
        fetch(proxy, start_origin().url())
        assert len(origin.requests) == before + 1
        release.set()
        return clients
    return send_together


def numbered(headers, status=200):
    """A handler whose every response is made for the request's X-Client."""
    return lambda request, _: response(request.headers["X-Client"].encode(), headers, status)


def crowd(size=CROWD):
    return [{"X-Client": number} for number in range(size)]


def bodies(clients):
    return [client.read_response().body for client in clients]


def own_bodies(size=CROWD):
    return [b"%d" % number for number in range(size)]


@pytest.mark.parametrize("size", [0, 100, 10 * SLICE + 5])
def test_concurrent_misses_make_one_request(proxy, origin, file, gather, size):
    file.size = size
    replies = [client.read_response() for client in gather(proxy, crowd())]
    assert all(reply.body == file.bytes() for reply in replies)
    assert ["collapsed" in reply.cache_status for reply in replies] == [False] + [True] * (CROWD - 1)
    assert len(origin.requests) == 1


@pytest.mark.parametrize("size", [1000, 10 * SLICE + 5])
@pytest.mark.parametrize("framing, validator", [("length", "etag")] + [(each, None) for each in FRAMINGS])
def test_all_read_the_body_as_it_arrives(proxy, connect, origin, file, framing, validator, size):
    file.size, file.framing, file.validator = size, framing, validator
    pauses = {offset: file.pause_at(offset) for offset in (10, size // 2, size - 1)}
    downloads = []
    for offset, resume in pauses.items():
        downloads += [Download(connect(proxy), origin.url(), file) for _ in range(2)]
        for download in downloads:
            download.read_to(offset)
        resume.set()
    for download in downloads:
        download.finish()
    assert len(origin.requests) == 1


@pytest.mark.skipif(ON_SEVERAL_CORES, reason="it depends on the order in which the requests arrive")
def test_concurrent_ranges_fetch_no_byte_twice(proxy, origin, file, gather):
    spans = [(number % 4 * SLICE + number, (number % 4 + 2) * SLICE) for number in range(CROWD)]
    clients = gather(proxy, [{"Range": f"bytes={begin}-{end - 1}"} for begin, end in spans] + [{}])
    assert bodies(clients) == [file.bytes(*span) for span in spans] + [file.bytes()]
    asked = [span_of(request.headers["Range"][6:], file.size) for request in origin.requests]
    assert sum(end - begin for begin, end in asked) == file.size


def test_concurrent_requests_for_a_stale_object_validate_it_once(proxy, origin, file, gather):
    file.headers = {"Cache-Control": "max-age=100", "Age": 200}
    fetch(proxy, origin.url())
    settle(proxy)
    file.headers = FRESH | {"Age": 0}
    assert bodies(gather(proxy, crowd())) == [file.bytes()] * CROWD
    assert [request.headers["If-None-Match"] for request in origin.requests] == [None, '"1"']


def test_each_variant_is_fetched_once(proxy, origin, gather):
    origin.handler = numbered(FRESH | {"Vary": "X-Client"})
    assert bodies(gather(proxy, crowd(3) * 3)) == own_bodies(3) * 3
    assert len(origin.requests) == 3


UNSHAREABLE = {
    "private": ({"Cache-Control": "private, max-age=60"}, 200),
    "no-store": ({"Cache-Control": "no-store"}, 200),
    "vary-star": (FRESH | {"Vary": "*"}, 200),
    "cookie": ({"Set-Cookie": "id=1", "Last-Modified": "Mon, 01 Jan 2024 00:00:00 GMT"}, 200),
    "no-freshness": ({}, 200),
    "no-cache": ({"Cache-Control": "no-cache", "ETag": '"1"'}, 200),
    "401": (FRESH, 401),
    "500": ({}, 500),
}


@pytest.mark.parametrize("headers, status", UNSHAREABLE.values(), ids=UNSHAREABLE)
def test_an_unshareable_head_releases_all_waiters_at_once(proxy, origin, gather, headers, status):
    everybody = threading.Barrier(CROWD, timeout=TIMEOUT)

    def handler(request, connection):
        connection.send(response(None, headers | {"Transfer-Encoding": "chunked"}, status))
        everybody.wait()
        return chunked(request.headers["X-Client"].encode(), b"")
    origin.handler = handler
    assert bodies(gather(proxy, crowd())) == own_bodies()


def test_requests_for_a_url_that_was_uncacheable_do_not_wait(proxy, connect, origin):
    origin.reply(b"", {"Cache-Control": "private"})
    fetch(proxy, origin.url())
    origin.handler = lambda _, connection: connection.stall()
    for _ in range(3):
        connect(proxy).send_request("GET", origin.url())
    wait_until(lambda: len(origin.requests) == 4, "all to reach the origin")


def test_only_the_first_client_gets_the_cookie(proxy, origin, gather):
    origin.reply(b"page", FRESH | {"Set-Cookie": "id=1"})
    replies = [client.read_response() for client in gather(proxy, crowd(3))]
    assert [reply.headers["Set-Cookie"] for reply in replies] == ["id=1", None, None]
    assert len(origin.requests) == 1


def test_the_answer_to_the_first_clients_condition_goes_to_no_other(proxy, file, gather):
    first, *others = gather(proxy, [{"If-None-Match": '"1"'}, {}, {}])
    assert first.read_response().status == 304
    assert bodies(others) == [file.bytes()] * 2


def test_waiters_share_a_failure_and_it_is_not_kept(proxy, origin, gather):
    origin.handler = lambda _, connection: connection.close()
    assert [client.read_response().status for client in gather(proxy, crowd())] == [502] * CROWD
    assert len(origin.requests) == 1
    origin.reply(b"back", FRESH)
    assert fetch(proxy, origin.url()).body == b"back"


@pytest.mark.parametrize("validator", ["etag", None])
def test_a_shared_download_that_breaks_off_resumes_once_or_fails_for_all(
        proxy, connect, origin, file, validator):
    file.validator = validator
    resume = file.pause_at(10)
    # So early that no reader can have fallen behind the download; one that had would fetch a new copy.
    file.break_at(2 * SLICE + 5)
    downloads = [Download(connect(proxy), origin.url(), file) for _ in range(3)]
    for download in downloads:
        download.read_to(10)
    resume.set()
    for download in downloads:
        if validator:
            download.finish()
        else:
            with pytest.raises(Truncated):
                download.finish()
    assert len(origin.requests) == (2 if validator else 1)


@pytest.mark.parametrize("framing, validator", [("length", "etag"), ("chunked", None)])
def test_a_first_client_that_does_not_read_holds_up_nobody(proxy, connect, origin, file, framing, validator):
    # More than all the buffers on the way to it hold.
    file.size, file.framing, file.validator = 12 * MIB, framing, validator
    slow = Download(connect(proxy), origin.url(), file)
    slow.read_to(1)
    Download(connect(proxy), origin.url(), file).finish()
    slow.finish()
    assert len(origin.requests) == 1


@pytest.mark.parametrize("leave", ["close", "reset"])
@pytest.mark.parametrize("when", ["before-the-head", "in-the-body"])
def test_a_first_client_that_vanishes_holds_up_nobody(proxy, connect, origin, file, when, leave):
    file.validator = None
    answer, resume = threading.Event(), file.pause_at(10)
    origin.handler = lambda request, connection: connection.stall(answer) or file(request, connection)
    first = Download(connect(proxy), origin.url(), file)
    wait_until(lambda: origin.requests, "the first request")
    second = Download(connect(proxy), origin.url(), file)
    if when == "in-the-body":
        answer.set()
        first.read_to(10)
    getattr(first.client, leave)()
    answer.set()
    second.read_to(10)
    resume.set()
    second.finish()
    assert fetch(proxy, origin.url()).is_hit and len(origin.requests) == 1


@pytest.mark.skipif(len(CPUS) < 2, reason="needs two CPUs")
@pytest.mark.parametrize("ram", ["16MiB", 0])
def test_two_cores_make_one_request(start_cluster, connect, origin, gather, ram):
    cluster = start_cluster({"dataplane.cores": CPUS, "ram_cache.size": ram})
    # So many that some are sure to be on each core.
    size, paths = 32, (f"/{number}" for number in itertools.count())

    for file in File(1000), File(10 * SLICE), File(10 * SLICE, validator=None, framing="chunked"):
        origin.handler, url, resume = file, origin.url(next(paths)), file.pause_at(500)
        origin.requests.clear()
        downloads = [Download(connect(cluster), url, file) for _ in range(size)]
        for download in downloads:
            download.read_to(500)
        resume.set()
        for download in downloads:
            download.finish()
        settle(cluster)
        assert all(Download(download.client, url, file).finish().is_hit for download in downloads)
        assert len(origin.requests) == 1
    assert cluster.stats()["clients"]["requests_handed_to_cores"] > 0

    origin.handler = numbered({"Cache-Control": "private"})
    assert bodies(gather(cluster, crowd(size))) == own_bodies(size)


@pytest.mark.settings({"upstream.response_timeout": "2s"})
@pytest.mark.parametrize("cookie", [{"Cookie": "user=b"}, {}], ids=["another", "none"])
def test_a_long_poll_with_a_cookie_keeps_nobody_else_waiting(proxy, origin, connect, cookie):
    origin.handler = lambda request, link: (
        link.stall() if request.headers["Cookie"] == "user=a" else response(b"b"))
    poll = connect(proxy)
    poll.send_request("GET", origin.url(), {"Cookie": "user=a"})
    wait_until(lambda: origin.requests, "the poll")
    assert connect(proxy).get(origin.url(), cookie).body == b"b"
    assert not select.select([poll.socket], [], [], 0)[0]
    assert poll.read_response().status == 504


@pytest.mark.settings({"cache.lock_timeout": "1h"})
@pytest.mark.parametrize("fields, status", [
    ({"Set-Cookie": "a=b", "ETag": '"1"'}, 200), ({}, 401), ({}, 429), ({}, 504), ({}, 302),
    ({"Cache-Control": "private"}, 200), ({"Cache-Control": "max-age=9", "Vary": "*"}, 200)])
@pytest.mark.skipif(ON_SEVERAL_CORES, reason="each core learns by itself that a URL cannot be shared")
def test_after_any_unshareable_response_requests_do_not_wait(proxy, origin, connect, fields, status):
    origin.handler = lambda _, link: (
        link.stall() if len(origin.requests) == 2 else response(b"", fields, status))
    connect(proxy).get(origin.url())
    connect(proxy).send_request("GET", origin.url())
    wait_until(lambda: len(origin.requests) == 2, "the stalled request")
    assert connect(proxy).get(origin.url()).status == status


@pytest.mark.settings({"cache.lock_timeout": "100ms"})
def test_a_request_waits_for_another_only_so_long(proxy, origin, connect):
    origin.handler = lambda _, link: link.stall() if len(origin.requests) == 1 else response(b"own")
    connect(proxy).send_request("GET", origin.url())
    wait_until(lambda: origin.requests, "the stalled request")
    assert connect(proxy).get(origin.url()).body == b"own"
