"""RFC 9111 through a whole proxy. tests/unit/caching has the decisions' finer points.

A response is made stale by the Age that it arrives with, so that no test waits for it.
"""

import socket
import threading
import time
from email.utils import formatdate, parsedate_to_datetime

import pytest

from lab.portico import HOST_ADDRESS
from lab.process import wait_until
from support.client import Client
from support.wire import chunked, response

pytestmark = pytest.mark.shared

FRESH = {"Cache-Control": "max-age=600"}
STALE = FRESH | {"Age": 700, "ETag": '"1"'}
LONG_AGO = "Sat, 01 Jan 2000 00:00:00 GMT"
CREDENTIALS = {"Authorization": "Basic YTpi"}

also_from_the_store = pytest.mark.parametrize("ram", [
    "ram", pytest.param("store", marks=pytest.mark.settings({"ram_cache.size": 0}))])


class PatientClient(Client):
    """Without a RAM cache it waits for the push queue, so that the next hit has to come from a store."""

    def __init__(self, proxy):
        super().__init__(proxy.address)
        self._proxy = proxy

    def request(self, *arguments, **options):
        reply = super().request(*arguments, **options)
        if self._proxy.settings.get("ram_cache.size") == 0 and not reply.is_hit:
            wait_until(lambda: not self._proxy.stats()["push"]["queued_objects"], "the push queue to empty")
        return reply


@pytest.fixture
def client(proxy, cleanup):
    return cleanup.enter_context(PatientClient(proxy))


def hang_up(request, connection):
    connection.close()


@also_from_the_store
def test_a_hit_is_the_origins_response_with_its_age(origin, client, ram):
    origin.reply(b"hello", [*FRESH.items(), ("Age", 100), ("X-List", "b"), ("X-List", "a")])
    miss, hit = client.get(origin.url()), client.get(origin.url())
    assert miss.cache_status == {"fwd": "uri-miss", "stored": True}
    assert hit.is_hit and (hit.cache_status["detail"] == "ram") == (ram == "ram")
    assert (hit.status, hit.body, hit.headers.all("X-List")) == (200, b"hello", ["b", "a"])
    assert 100 <= int(hit.headers["Age"]) < 160
    assert hit.headers["Date"] == miss.headers["Date"]
    assert abs(parsedate_to_datetime(hit.headers["Date"]).timestamp() - time.time()) < 60
    assert len(origin.requests) == 1


def test_a_response_goes_stale_as_time_passes(origin, client):
    origin.reply(b"old", {"Cache-Control": "max-age=1", "ETag": '"1"'})
    start = time.monotonic()
    client.get(origin.url())
    origin.reply(b"new", FRESH)
    wait_until(lambda: client.get(origin.url()).body == b"new", "the response to expire")
    assert time.monotonic() - start >= 0.99
    assert origin.requests[1].headers["If-None-Match"] == '"1"'


@also_from_the_store
def test_each_source_of_freshness(origin, client, ram):
    now = time.time()
    cases = [
        ({"Expires": formatdate(now + 600, usegmt=True)}, True),
        ({"Expires": "0"}, False),
        ({"Cache-Control": "max-age=0, s-maxage=600"}, True),
        ({"Cache-Control": "max-age=600, s-maxage=0"}, False),
        ({"Cache-Control": "max-age=600, no-cache"}, False),
        (FRESH | {"Date": formatdate(now - 700, usegmt=True)}, False),
        ({"Last-Modified": formatdate(now - 10000, usegmt=True), "Age": 900}, True),
        ({"Last-Modified": formatdate(now - 10000, usegmt=True), "Age": 1100}, False),
        ({"Last-Modified": LONG_AGO, "Age": 86401}, False),
    ]
    for number, (headers, is_fresh) in enumerate(cases):
        origin.reply(b"x", headers | {"ETag": '"1"'})
        assert "stored" in client.get(origin.url(f"/{number}")).cache_status, headers
        assert client.get(origin.url(f"/{number}")).is_hit == is_fresh, headers


def test_urls_that_an_origin_may_tell_apart_are_kept_apart(origin, client):
    origin.handler = lambda request, connection: response(request.target.encode(), FRESH)
    paths = ["/a/b", "/a/B", "/a%2Fb", "/a//b", "/a/x/../b", "/a/b?", "/a/b?x=1&y=2", "/a/b?y=2&x=1"]
    for path in paths * 2:
        assert client.get(origin.url(path)).body == path.encode()
    assert len(origin.requests) == len(paths)


@also_from_the_store
def test_a_304_refreshes_the_head_but_not_what_describes_the_body(origin, client, ram):
    origin.reply(b"hello", STALE | {"Last-Modified": LONG_AGO, "X-Kept": "1", "X-Changed": "1"})
    client.get(origin.url())
    lies = {"Content-Encoding": "gzip", "Content-Range": "bytes 0-1/2", "Content-MD5": "AA=="}
    origin.reply(None, FRESH | lies | {"Content-Length": 2, "ETag": 'W/"1"', "X-Changed": "2"}, 304)
    validated, hit = client.get(origin.url()), client.get(origin.url())

    asked = origin.requests[1].headers
    assert (asked["If-None-Match"], asked["If-Modified-Since"]) == ('"1"', LONG_AGO)
    assert validated.cache_status == {"fwd": "stale", "fwd-status": "304"}
    assert hit.is_hit and int(hit.headers["Age"]) < 60
    for reply in validated, hit:
        assert (reply.status, reply.body, reply.headers["ETag"]) == (200, b"hello", '"1"')
        assert (reply.headers["X-Kept"], reply.headers["X-Changed"]) == ("1", "2")
        assert not any(name in reply.headers for name in lies)


@pytest.mark.parametrize("fields, why", [(FRESH | {"Vary": "X-User"}, "new-vary"),
                                         ({"Cache-Control": "max-age=0", "Set-Cookie": "a=1"}, "cookie")])
def test_a_personal_304_is_for_its_client_alone(origin, client, fields, why):
    origin.reply(b"hello", STALE)
    client.get(origin.url())
    origin.reply(None, fields | {"X-Token": "a"}, 304)
    validated = client.get(origin.url(), {"X-User": "a"})
    assert (validated.headers["X-Token"], validated.cache_status["detail"]) == ("a", why)
    assert "Vary" not in validated.headers
    origin.reply(b"hello", STALE)
    assert "X-Token" not in client.get(origin.url(), {"Cache-Control": "max-stale"}).headers


@pytest.mark.parametrize("newer", [FRESH, {"Cache-Control": "private"}], ids=["stored", "private"])
@pytest.mark.parametrize("slow", ["body", "304"])
def test_a_slow_response_does_not_replace_a_later_one(origin, proxy, client, connect, slow, newer):
    if slow == "304":
        origin.reply(b"old", STALE)
        client.get(origin.url())
    begun, overtaken = threading.Event(), threading.Event()

    def answer_slowly(request, connection):
        origin.reply(b"new", newer)
        if slow == "body":
            connection.send(response(None, FRESH | {"Content-Length": 3}) + b"o")
        begun.set()
        connection.stall(overtaken)
        return b"ld" if slow == "body" else response(None, FRESH, 304)

    origin.handler = answer_slowly
    reader = connect(proxy)
    reader.send_request("GET", origin.url())
    wait_until(begun.is_set, "the first request")
    assert slow == "304" or reader.socket.recv(1, socket.MSG_PEEK)
    assert client.get(origin.url(), {"Cache-Control": "no-cache"}).body == b"new"
    overtaken.set()
    assert reader.read_response().body == b"old"
    assert client.get(origin.url()).body == b"new"


def test_a_304_for_another_version_brings_the_whole_object(origin, client):
    origin.reply(b"old", STALE)
    client.get(origin.url())
    new = FRESH | {"ETag": '"2"'}
    origin.handler = lambda request, connection: (
        response(None, new, 304) if "If-None-Match" in request.headers else response(b"new", new))
    assert client.get(origin.url()).body == b"new"


@also_from_the_store
@pytest.mark.parametrize("status", [200, 304])
def test_a_response_that_turns_private_is_forgotten(origin, client, status, ram):
    origin.reply(b"old", STALE)
    client.get(origin.url())
    origin.reply(b"new" if status == 200 else None, {"Cache-Control": "private, max-age=600"}, status)
    assert client.get(origin.url()).cache_status["detail"] == "private"
    assert client.get(origin.url(), {"Cache-Control": "only-if-cached, max-stale"}).status == 504


def test_a_clients_conditions_are_answered_from_the_cache(origin, client):
    origin.reply(b"hello", FRESH | {"ETag": '"1"', "Last-Modified": LONG_AGO})
    client.get(origin.url())
    for conditions, status in [({"If-None-Match": '"0", W/"1"'}, 304), ({"If-None-Match": '"0"'}, 200),
                               ({"If-Modified-Since": LONG_AGO}, 304),
                               ({"If-Modified-Since": LONG_AGO, "If-None-Match": '"0"'}, 200)]:
        reply = client.get(origin.url(), conditions)
        assert (reply.status, reply.is_hit, reply.headers["ETag"]) == (status, True, '"1"'), conditions


def test_a_clients_validator_is_not_taken_for_the_caches(origin, client):
    origin.reply(b"one", STALE)
    client.get(origin.url())
    origin.reply(None, STALE, 304)
    assert client.get(origin.url(), {"If-None-Match": '"0"'}).body == b"one"
    assert origin.requests[1].headers["If-None-Match"] == '"1"'
    origin.reply(b"two", FRESH | {"ETag": '"2"'})
    assert client.get(origin.url(), {"If-None-Match": '"2"'}).status == 304
    assert client.get(origin.url()).body == b"two"


@pytest.mark.parametrize("condition, status", [("If-None-Match", 304), ("If-Match", 412)])
def test_the_answer_to_one_clients_condition_is_not_given_to_the_next(origin, client, condition, status):
    origin.reply(None if status == 304 else b"", FRESH, status)
    assert client.get(origin.url(), {condition: '"1"'}).status == status
    assert origin.requests[0].headers[condition] == '"1"'
    origin.reply(b"hello", FRESH)
    assert client.get(origin.url()).body == b"hello"


def test_request_directives(origin, client):
    def status(directives):
        return client.get(origin.url(), {"Cache-Control": directives}).cache_status

    origin.reply(b"x", FRESH | {"Age": 300, "ETag": '"1"'})
    assert status("only-if-cached")["detail"] == "only-if-cached" and not origin.requests
    assert status("no-store")["detail"] == "request-no-store"
    assert status("")["fwd"] == "uri-miss"
    for directives in "only-if-cached", "max-age=400", "min-fresh=200":
        assert "hit" in status(directives), directives
    for directives in "no-cache", "max-age=200", "min-fresh=400":
        assert status(directives)["fwd"] == "request", directives
    origin.reply(b"x", STALE)
    assert client.get(origin.url(), {"Pragma": "no-cache"}).cache_status["fwd"] == "request"
    assert -200 < int(status("max-stale=200")["ttl"]) <= -100
    assert status("max-stale=50")["fwd"] == "stale"


@also_from_the_store
def test_variants_stand_side_by_side_and_are_invalidated_together(origin, client, ram):
    origin.handler = lambda request, connection: response(
        str(request.headers["X-Shape"]).encode(), FRESH | {"Vary": "x-shape"})
    shapes = [{"X-Shape": "round"}, {"X-Shape": ""}, {}]
    for _ in range(2):
        assert [client.get(origin.url(), shape).cache_status.get("fwd") for shape in shapes] == [
            "uri-miss", "vary-miss", "vary-miss"]
        hits = [client.get(origin.url(), shape) for shape in shapes]
        assert [(hit.is_hit, hit.body) for hit in hits] == [(True, b"round"), (True, b""), (True, b"None")]
        client.request("DELETE", origin.url())


def test_a_variant_is_validated_with_its_own_tag(origin, client):
    origin.handler = lambda request, connection: response(
        b"x", STALE | {"Vary": "X-Shape", "ETag": f'"{request.headers["X-Shape"]}"'})
    for shape in "abab":
        client.get(origin.url(), {"X-Shape": shape})
    assert [request.headers["If-None-Match"] for request in origin.requests] == [None, None, '"a"', '"b"']


@pytest.mark.parametrize("asked, answered, status, reason", [
    ({}, {"Cache-Control": "max-age=600, no-store"}, 200, "no-store"),
    ({}, {"Cache-Control": "max-age=600, private", "Connection": "cache-control"}, 200, "private"),
    ({}, FRESH | {"Vary": "*"}, 200, "vary-star"),
    ({}, FRESH | {"Vary": "X-Forwarded-For"}, 200, "vary-star"),
    (CREDENTIALS, FRESH, 200, "authorization"),
    ({"Cookie": "a=1"}, {"Last-Modified": LONG_AGO}, 200, "cookie"),
    ({}, {"Last-Modified": LONG_AGO, "Set-Cookie": "a=1"}, 200, "cookie"),
    ({}, FRESH, 401, "status"),
    ({}, {"Last-Modified": LONG_AGO}, 302, "no-freshness"),
    ({}, {"Last-Modified": LONG_AGO}, 500, "no-freshness"),
])
def test_what_is_for_one_client_does_not_reach_the_next(origin, client, asked, answered, status, reason):
    origin.reply(b"mine", answered, status)
    reply = client.get(origin.url(), asked)
    assert (reply.body, reply.cache_status) == (b"mine", {"fwd": "uri-miss", "detail": reason})
    origin.reply(b"yours")
    assert client.get(origin.url()).body == b"yours"


@also_from_the_store
def test_credentials_are_answered_only_with_what_is_public(origin, client, ram):
    origin.reply(b"log in", FRESH)
    client.get(origin.url())
    origin.reply(b"welcome", FRESH)
    assert client.get(origin.url(), CREDENTIALS).body == b"welcome"
    assert client.get(origin.url()).body == b"log in"
    origin.reply(b"logo", {"Cache-Control": "public, max-age=600"})
    client.get(origin.url("/logo"), CREDENTIALS)
    assert client.get(origin.url("/logo"), CREDENTIALS).is_hit and client.get(origin.url("/logo")).is_hit


@also_from_the_store
def test_a_cookie_goes_only_to_the_client_it_was_sent_to(origin, client, ram):
    origin.reply(b"x", [*STALE.items(), ("Set-Cookie", "a=1"), ("Set-Cookie", "b=1")])
    assert client.get(origin.url()).headers.all("Set-Cookie") == ["a=1", "b=1"]
    origin.reply(None, FRESH | {"Set-Cookie": "a=2"}, 304)
    assert client.get(origin.url()).headers.all("Set-Cookie") == ["a=2"]
    hit = client.get(origin.url())
    assert hit.is_hit and "Set-Cookie" not in hit.headers


@also_from_the_store
def test_redirects_and_errors_are_stored(origin, client, ram):
    guessed = {"Last-Modified": LONG_AGO}
    for status, headers in (301, guessed), (404, guessed), (302, FRESH), (503, FRESH):
        origin.reply(b"text", headers | {"Location": "/there"}, status)
        client.get(origin.url(f"/{status}"))
        hit = client.get(origin.url(f"/{status}"), {"If-None-Match": "*", "Range": "bytes=0-0"})
        assert (hit.is_hit, hit.status, hit.body) == (True, status, b"text")
        assert hit.headers["Location"] == "/there"


@also_from_the_store
def test_only_a_successful_unsafe_request_invalidates(origin, client, ram):
    for method, status, survives in [("POST", 500, True), ("PUT", 403, True), ("OPTIONS", 200, True),
                                     ("POST", 303, False), ("PUT", 201, False), ("BREW", 200, False)]:
        origin.reply(b"x", FRESH)
        client.get(origin.url())
        origin.reply(status=status)
        client.request(method, origin.url(), body=b"change")
        assert client.get(origin.url()).is_hit == survives, (method, status)


def test_locations_are_invalidated_on_the_same_host_only(origin, start_origin, client):
    other = start_origin()
    urls = [origin.url("/a/1"), origin.url("/2"), other.url("/3")]
    for server in origin, other:
        server.reply(b"x", FRESH)
    for url in urls:
        client.get(url)
    for locations in {"Location": "1", "Content-Location": urls[1]}, {"Location": urls[2]}:
        origin.reply(b"", locations, 201)
        client.request("POST", origin.url("/a/form"), body=b"")
    assert [client.get(url).is_hit for url in urls] == [False, False, True]


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_a_response_overtaken_by_a_change_is_not_stored(origin, proxy, client, connect, method):
    changed = threading.Event()

    def answer_late(request, connection):
        if request.method == method:
            connection.stall(changed)
        return response(b"old", FRESH | {"Content-Location": "/"})

    origin.handler = answer_late
    reader = connect(proxy)
    reader.send_request(method, origin.url())
    wait_until(lambda: origin.requests, "the first request")
    client.request("PUT", origin.url(), body=b"new")
    changed.set()
    assert reader.read_response().body == b"old"
    origin.reply(b"new", FRESH)
    assert client.get(origin.url()).body == b"new"


def test_a_request_that_waited_through_a_change_revives_no_variant(origin, proxy, client, connect):
    varying = {"Vary": "X-Shape"}
    origin.reply(b"old", STALE | varying)
    client.get(origin.url())
    origin.reply(b"old", FRESH | varying)
    client.get(origin.url(), {"X-Shape": "round"})
    validating, changed = threading.Event(), threading.Event()

    def fail_late(request, connection):
        origin.reply(b"new", FRESH | varying)
        validating.set()
        connection.stall(changed)
        return response(status=503)

    origin.handler = fail_late
    readers = [connect(proxy), connect(proxy)]
    for reader in readers:
        reader.send_request("GET", origin.url())
    wait_until(validating.is_set, "the validation")
    assert client.get(origin.url(), {"X-Shape": "round"}).is_hit

    client.request("PUT", origin.url(), body=b"new")
    changed.set()
    assert sorted(reader.read_response().status for reader in readers) == [200, 503]
    assert client.get(origin.url(), {"X-Shape": "round"}).body == b"new"


def test_a_post_answers_a_get_only_if_it_says_so(origin, client):
    for location, is_hit in ("/other", False), ("/", True):
        origin.reply(b"posted", FRESH | {"Content-Location": location})
        assert client.request("POST", origin.url(), body=b"x").body == b"posted"
        assert client.get(origin.url()).is_hit == is_hit
    assert not client.request("POST", origin.url(), body=b"x").is_hit


@also_from_the_store
def test_stale_while_revalidate_answers_at_once_and_asks_once(origin, client, ram):
    origin.reply(b"old", STALE | {"Cache-Control": "max-age=600, stale-while-revalidate=600"})
    client.get(origin.url())
    served = threading.Event()
    origin.handler = lambda request, connection: connection.stall(served) or response(b"new", FRESH)
    for _ in range(3):
        reply = client.get(origin.url(), {"If-None-Match": '"0"'})
        assert reply.body == b"old" and int(reply.cache_status["ttl"]) < 0
    served.set()
    wait_until(lambda: client.get(origin.url()).body == b"new", "the new response")
    assert [request.headers["If-None-Match"] for request in origin.requests] == [None, '"1"']


@pytest.mark.parametrize("method", ["GET", "HEAD"])
def test_a_stale_response_stands_in_only_where_allowed(origin, client, method):
    cases = [("stale-if-error=600", 503, 200), ("stale-if-error=50", 503, 503),
             ("stale-if-error=600", 404, 404), ("stale-while-revalidate=50", 503, 503),
             ("public", 503, 503), ("public", None, 200), ("must-revalidate", None, 502),
             ("stale-if-error=600, proxy-revalidate", 503, 503)]
    for number, (directive, trouble, status) in enumerate(cases):
        origin.reply(b"old", STALE | {"Cache-Control": f"max-age=600, {directive}"})
        client.get(origin.url(f"/{number}"))
        origin.handler = (lambda request, connection: response(status=trouble)) if trouble else hang_up
        reply = client.request(method, origin.url(f"/{number}"))
        assert (reply.status, "ttl" in reply.cache_status) == (status, status == 200), (directive, trouble)


@pytest.mark.settings({"ram_cache.size": 0})
@pytest.mark.parametrize("reverse", [
    False, pytest.param(True, marks=pytest.mark.settings({"proxy.origin": f"http://{HOST_ADDRESS}"}))])
def test_only_a_reverse_proxy_follows_cdn_cache_control(start_origin, client, reverse):
    origin = start_origin(port=80)
    for path, cdn, others, is_hit in [("/a", "max-age=600", "no-store", reverse),
                                      ("/b", "no-store", "max-age=600", not reverse)]:
        origin.reply(b"x", {"CDN-Cache-Control": cdn, "Cache-Control": others})
        target = path if reverse else origin.url(path)
        client.get(target)
        reply = client.get(target)
        assert (reply.is_hit, reply.headers["Cache-Control"]) == (is_hit, others)


@also_from_the_store
def test_empty_bodies_are_stored_in_every_framing(origin, client, ram):
    def until_close(request, connection):
        connection.send(response(None, FRESH))
        connection.close()

    def late_last_chunk(request, connection):
        connection.send(response(None, FRESH | {"Transfer-Encoding": "chunked"}))
        time.sleep(0.02)
        return chunked(b"")

    cases = [(200, until_close), (200, late_last_chunk), (200, lambda *_: response(b"", FRESH)),
             (204, lambda *_: response(None, FRESH, 204))]
    for number, (status, origin.handler) in enumerate(cases):
        miss, hit = client.get(origin.url(f"/{number}")), client.get(origin.url(f"/{number}"))
        assert (miss.status, miss.body, hit.status, hit.body) == (status, b"", status, b"")
        assert hit.is_hit and hit.headers["Content-Length"] == (None if status == 204 else "0")


@also_from_the_store
def test_get_answers_for_head_but_head_never_for_get(origin, client, ram):
    origin.handler = lambda request, connection: response(
        None if request.method == "HEAD" else b"hello", FRESH | {"Content-Length": 5})
    assert client.request("HEAD", origin.url()).headers["Content-Length"] == "5"
    assert client.get(origin.url()).body == b"hello"
    head = client.request("HEAD", origin.url())
    assert head.is_hit and head.headers["Content-Length"] == "5"
    assert client.get(origin.url()).body == b"hello"
    assert [request.method for request in origin.requests] == ["HEAD", "GET"]


@also_from_the_store
def test_head_refreshes_or_drops_a_stale_response(origin, client, ram):
    cases = [('"1"', 3, 200, b"old"), ('"2"', 3, 200, None), ('"1"', 4, 200, None), ('"1"', 3, 404, None)]
    for number, (tag, length, status, kept) in enumerate(cases):
        url = origin.url(f"/{number}")
        origin.reply(b"old", STALE)
        client.get(url)
        origin.reply(None, FRESH | {"ETag": tag, "Content-Length": length}, status)
        assert client.request("HEAD", url).headers["ETag"] == tag
        reply = client.get(url, {"Cache-Control": "only-if-cached" + ("" if kept else ", max-stale")})
        assert (reply.body if reply.is_hit else None) == kept, (tag, length, status)
