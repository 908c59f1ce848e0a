"""Purges by tag, soft purges, purges that do not wait, and the PURGE method."""

import threading

import pytest

from lab.process import wait_until
from support.client import fetch
from support.files import KIB, RAM_AND_STORE, Download, File, settle
from support.wire import response

SLICE = 16 * KIB
FRESH = {"Cache-Control": "max-age=3600"}
TAGS = {"/a/1": {"Surrogate-Key": "red  round"}, "/a/2": {"Cache-Tag": "green,round"},
        "/b/3": {"Surrogate-Key": "red", "Cache-Tag": "square"}, "/b/4": {}}
PURGES = [(["{}/a/1"], ["/a/1"]), (["--prefix", "{}/b/"], ["/b/3", "/b/4"]),
          (["--pattern", "^{}/./[23]"], ["/a/2", "/b/3"]), (["--tag", "round"], ["/a/1", "/a/2"]),
          (["--tag", "square"], ["/b/3"]), (["--tag", "re"], [])]

pytestmark = [pytest.mark.shared, pytest.mark.settings({"cache.slice_size": SLICE})]
anywhere = pytest.mark.parametrize("_kept_in", RAM_AND_STORE)
open_to_purges = pytest.mark.settings({"access.purge_clients": "0.0.0.0/0"})


def stock(proxy, origin, size=100):
    def serve(request, connection):
        return File(size, headers=FRESH | TAGS[request.target])(request, connection)
    origin.handler = serve
    for path in TAGS:
        fetch(proxy, origin.url(path))
    settle(proxy)


def missing(proxy, origin):
    cached = {"Cache-Control": "only-if-cached"}
    return [path for path in TAGS if fetch(proxy, origin.url(path), cached).status != 200]


def purge(proxy, origin, *arguments):
    return proxy.ask("purge", *(each.format(origin.origin) for each in arguments))["removed"]


def bans(proxy):
    stats = proxy.stats()
    return stats["ram_cache"]["bans"] + sum(each["store"]["bans"] for each in stats["nodes"] or [stats])


@anywhere
@pytest.mark.parametrize("arguments, gone", PURGES)
def test_a_purge_that_does_not_wait_is_in_force(proxy, origin, _kept_in, arguments, gone):
    stock(proxy, origin, 3 * SLICE)
    purge(proxy, origin, "--no-wait", *arguments)
    assert missing(proxy, origin) == gone
    stock(proxy, origin, 3 * SLICE)
    wait_until(lambda: not bans(proxy), "the sweeps")
    assert missing(proxy, origin) == []


@anywhere
@pytest.mark.parametrize("arguments, stale", PURGES)
def test_a_soft_purge_has_objects_validated(proxy, origin, _kept_in, arguments, stale):
    stock(proxy, origin, 3 * SLICE)
    purge(proxy, origin, "--soft", *arguments)
    assert missing(proxy, origin) == stale
    for _ in range(2):
        assert all(fetch(proxy, origin.url(path)).body == File(3 * SLICE).bytes() for path in TAGS)
        settle(proxy)
        wait_until(lambda: not bans(proxy), "the sweeps")
    assert [(each.target, each.headers["If-None-Match"]) for each in origin.requests[len(TAGS):]] == [
        (path, '"1"') for path in stale]


@anywhere
@pytest.mark.settings({"cache.stale_if_error": "60s"})
@pytest.mark.parametrize("age", [0, 1000])
def test_a_softly_purged_object_and_its_variants_stand_in(proxy, origin, _kept_in, age):
    origin.reply(b"old", FRESH | {"Age": age, "Vary": "X"})
    for variant in "12":
        fetch(proxy, origin.url(), {"X": variant})
    purge(proxy, origin, "--soft", origin.url())
    origin.handler = lambda *_: response(status=503)
    assert [fetch(proxy, origin.url(), {"X": variant}).body for variant in "12"] == [b"old"] * 2
    assert len(origin.requests) == 4


@pytest.mark.settings({"ram_cache.size": 0})
@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_counts_and_restarts(start_proxy, origin, ending):
    proxy = start_proxy()
    stock(proxy, origin, 3 * SLICE)
    # A head and three slices. A tag is found on the head alone.
    assert purge(proxy, origin, "{}/a/2") == 4
    assert purge(proxy, origin, "--tag", "square") == 1
    assert purge(proxy, origin, "--prefix", "{}/a/") == 4
    stock(proxy, origin)
    purge(proxy, origin, "--no-wait", "--tag", "square")
    purge(proxy, origin, "--no-wait", "--soft", "--prefix", "{}/a/2")
    getattr(proxy, ending)()
    proxy.start()
    assert missing(proxy, origin) == ["/a/2", "/b/3"]
    fetch(proxy, origin.url("/a/2"))
    assert origin.requests[-1].headers["If-None-Match"] == '"1"'


@pytest.mark.parametrize("tag, is_kept", [("red", False), ("blue", True)])
@pytest.mark.parametrize("when", ["before-the-head", "in-the-body"])
def test_a_tag_covers_a_response_that_is_on_its_way(proxy, connect, origin, when, tag, is_kept):
    file, answer = File(1000, headers=FRESH | {"Surrogate-Key": "red"}), threading.Event()
    resume = file.pause_at(500)
    origin.handler = lambda request, connection: connection.stall(answer) or file(request, connection)
    first = Download(connect(proxy), origin.url(), file)
    wait_until(lambda: origin.requests, "the first request")
    if when == "in-the-body":
        answer.set()
        first.read_to(500)
    purge(proxy, origin, "--tag", tag)
    later = [Download(connect(proxy), origin.url(), file) for _ in range(3)]
    answer.set()
    resume.set()
    for download in [first, *later]:
        download.finish()
    assert len(origin.requests) == (1 if is_kept else 2)


@open_to_purges
@pytest.mark.parametrize("path, fields, gone", [
    ("/a/1", {}, ["/a/1"]), ("/b/*", {}, ["/b/3", "/b/4"]), ("/a/1", {"Soft-Purge": 1}, ["/a/1"]),
    ("/", {"Surrogate-Key": "green square"}, ["/a/2", "/b/3"])])
def test_the_purge_method(proxy, origin, path, fields, gone):
    stock(proxy, origin)
    assert fetch(proxy, origin.url(path), fields, "PURGE").status == 200
    assert fetch(proxy, origin.url("/absent"), {}, "PURGE").status == 404
    assert missing(proxy, origin) == gone
    fetch(proxy, origin.url(gone[0]))
    assert [each.headers["If-None-Match"] for each in origin.requests[len(TAGS):]] == [
        '"1"' if "Soft-Purge" in fields else None]


@pytest.mark.parametrize("_listed", [
    None, pytest.param("others", marks=pytest.mark.settings({"access.purge_clients": "192.0.2.0/24"}))])
def test_the_purge_method_is_closed_to_other_clients(proxy, origin, _listed):
    stock(proxy, origin)
    reply = fetch(proxy, origin.url("/a/1"), {}, "PURGE")
    assert (reply.status, reply.cache_status["detail"]) == (403, "purge-denied")
    assert missing(proxy, origin) == [] and len(origin.requests) == len(TAGS)


@open_to_purges
def test_a_prefix_may_end_in_a_dot(proxy, origin):
    origin.reply(b"x", FRESH)
    urls = [origin.url(path) for path in ("/cgi-bin.txt", "/.hidden")]
    for url in urls:
        fetch(proxy, url)
    for path in ("/.*", "/cgi-bin/*"):
        assert fetch(proxy, origin.url(path), {}, "PURGE").cache_status["detail"] == "purge"
    assert [fetch(proxy, url).is_hit for url in urls] == [True, False]


def test_a_bad_tag_is_refused(proxy):
    refusal = proxy.ctl("purge", "--tag", "a b", check=False)
    assert refusal.returncode != 0 and "no space or comma" in refusal.stderr
