"""Ordinary traffic that is not by the book: odd URLs, sloppy origins, CDNs' ages, gateways and WebDAV."""

import pytest

from lab.portico import HOST_ADDRESS
from lab.process import wait_until
from support.client import fetch
from support.wire import chunked, response

pytestmark = pytest.mark.shared

FRESH = {"Cache-Control": "max-age=600"}
LONG_AGO = "Mon, 01 Jan 2001 00:00:00 GMT"

with_lifetimes = pytest.mark.settings({"cache.stale_if_error": "1h", "rule": """[
    {path_prefixes = "/index", ttl = "0s"},
    {path_prefixes = "/arrival", ttl = "10min", ttl_from = "arrival"},
    {path_prefixes = "/origin", ttl = "10min"},
    {name = "errors", path_prefixes = "/error", error_ttl = "30s"}]"""})


def with_password(url):
    return url.replace("//", "//user:secret@", 1)


def test_a_password_and_a_fragment_are_dropped(origin, proxy, client):
    origin.reply(b"body", FRESH)
    url = origin.url("/a?b")
    odd = with_password(url) + "#secret"
    # The later ones meet a head that is ready for the fast path.
    replies = [client.get(each) for each in (odd, url, url, odd, odd)]
    assert [(reply.body, reply.is_hit) for reply in replies] == [(b"body", False)] + [(b"body", True)] * 4
    assert [request.target for request in origin.requests] == ["/a?b"]
    assert "secret" not in repr(origin.requests) and "Authorization" not in origin.requests[0].headers
    facts = proxy.ask("explain", odd)
    assert (facts["url"], facts["key"], facts["verdict"]) == (url, url, "hit")
    proxy.ctl("purge", odd)
    assert not client.get(url).is_hit
    for command in ("explain", "purge"):
        refusal = proxy.ctl(command, "ftp://user:secret@a/", check=False)
        assert refusal.returncode != 0 and "secret" not in refusal.stdout + refusal.stderr


@pytest.mark.parametrize("style", ["squid", "combined", "json"])
def test_passwords_stay_out_of_the_log(start_node, origin, tmp_path, style):
    log = tmp_path / "access.txt"
    proxy = start_node({"access_log.path": log, "access_log.format": style,
                        "rule": '[{path_prefixes = "/no", action = "deny"}]'})
    origin.reply(b"body", FRESH)
    url = with_password(origin.url("/a"))
    cases = [
        ("GET", url + "#secret", {"Referer": url + "#secret"}, 200),
        ("GET", url.replace("secret", "secret" * 2000), {}, 200),
        ("GET", with_password(origin.url("/no")), {}, 403),
        ("GET", url.replace("secret", "secret/secret"), {}, 400),
        ("GET", url.replace("http", "ftp"), {}, 501),
        ("GET", url + " HTTP/1.1 x", {}, 400),
        ("GET", "/a", {"Host": "user:secret@a"}, 400),
        ("CONNECT", f"user:secret@{HOST_ADDRESS}:25", {}, 403)]
    for method, target, headers, status in cases:
        assert fetch(proxy, target, headers, method).status == status, target
    wait_until(lambda: log.exists() and log.read_text().count("\n") == len(cases), "the log")
    assert "secret" not in log.read_text() and log.read_text().count(origin.url("/a")) >= 3


@pytest.mark.parametrize("control", ["max-age=600", "no-store"])
@pytest.mark.parametrize("lines, body", [
    (b"X-A: a\r\n b\r\nContent-Length: 4", b"body"),
    (b"X-A: a b\r\nno colon\r\nX B: c\r\nX-C: \0\r\nContent-Length: 4", b"body"),
    (b"X-A: a b\r\nContent-Length: 4, 4", b"body"),
    (b"X-A: a b\r\nContent-Length: 2\r\nTransfer-Encoding: chunked", chunked(b"body", b"")),
    (b"X-A: a b\r\nTransfer-Encoding: chunked\r\nTransfer-Encoding: chunked", chunked(b"body", b"")),
], ids=["folded", "malformed", "lengths", "length-and-chunks", "chunked-twice"])
def test_a_sloppy_response_is_used_but_not_its_connection(origin, client, control, lines, body):
    data = b"HTTP/1.1 200 OK\r\nCache-Control: %s\r\n%s\r\n\r\n%s" % (control.encode(), lines, body)
    origin.handler = lambda *_: data
    replies = [client.get(origin.url(path)) for path in ("/a", "/b", "/a")]
    assert [(reply.body, reply.headers["X-A"]) for reply in replies] == [(b"body", "a b")] * 3
    assert replies[-1].is_hit == (control != "no-store")
    assert len(origin.connections) == len(origin.requests)


@pytest.mark.parametrize("name, value", [
    ("Cache-Control", "private\x01"), ("Cache Control", "private"), ("Vary", "Cookie\0"),
    ("Set-Cookie", "a=\x01"), ("X-A", "a\rCache-Control: private")])
def test_a_response_that_lost_a_field_about_sharing_is_not_stored(origin, client, name, value):
    origin.reply(b"mine", [*FRESH.items(), (name, value)])
    assert [client.get(origin.url()).body for _ in range(2)] == [b"mine"] * 2
    assert len(origin.requests) == 2


@pytest.mark.parametrize("age, is_hit", [("0, 7200", True), ("7200, 0", False), ("old", True)])
def test_the_first_age_counts_if_it_is_valid(origin, client, age, is_hit):
    origin.reply(b"body", FRESH | {"Age": age})
    client.get(origin.url())
    assert client.get(origin.url()).is_hit == is_hit


@with_lifetimes
def test_a_ttl_of_zero_holds_for_an_error(origin, client):
    origin.reply(b"", {"Last-Modified": LONG_AGO}, 404)
    assert client.get(origin.url("/index")).status == 404
    origin.reply(b"new")
    assert client.get(origin.url("/index")).body == b"new"


@with_lifetimes
def test_an_index_stands_in_for_a_mirror_that_is_down(origin, client):
    origin.reply(b"index", {"ETag": '"1"'})
    client.get(origin.url("/index"))
    origin.reply(b"trouble", status=503)
    reply = client.get(origin.url("/index"), {"Cache-Control": "max-age=0"})
    assert (reply.body, reply.cache_status["fwd-status"]) == (b"index", "503")
    origin.stop()
    assert client.get(origin.url("/index"), {"Cache-Control": "max-age=0"}).body == b"index"


@with_lifetimes
def test_a_ttl_may_be_counted_from_arrival(origin, client):
    origin.reply(b"body", {"Age": 900})
    assert [client.get(origin.url("/origin")).is_hit for _ in range(2)] == [False, False]
    replies = [client.get(origin.url("/arrival")) for _ in range(3)]
    assert [reply.is_hit for reply in replies] == [False, True, True]
    assert int(replies[-1].headers["Age"]) >= 900


@with_lifetimes
def test_errors_have_lifetimes_of_their_own(origin, proxy, client):
    origin.reply(b"", {"Last-Modified": LONG_AGO}, 404)
    for path, lifetime, rules in ("/error", 30, ["error_ttl"]), ("/origin", 60, ["ttl"]), ("/other", 60, []):
        assert [client.get(origin.url(path)).is_hit for _ in range(2)] == [False, True]
        facts = proxy.ask("explain", origin.url(path))
        # A slow answer has an age when it arrives.
        assert lifetime <= facts["object"]["lifetime"] < lifetime + 10
        assert [rule["effect"] for rule in facts["rules"]] == rules


def test_a_gateway_that_replaced_host_rewrites_locations(start_proxy, origin):
    proxy = start_proxy({"proxy.origin": origin.origin, "upstream.host_header": "origin",
                         "rule": '[{path_prefixes = "/shared", key_host = "all"}]'})
    for number, (path, location, expected) in enumerate([
        ("/", origin.url("/a?b#c"), "http://site.test/a?b#c"),
        ("/", origin.origin.removeprefix("http:"), "http://site.test/"),
        ("/", "/a?" + origin.url(), None),
        ("/", origin.origin + "0/", None),
        ("/", origin.url().replace("http", "https"), None),
        ("/shared", origin.url("/a"), "/a"),
        ("/shared", origin.url("//a"), "/.//a"),
    ]):
        origin.reply(b"", FRESH | {"Location": location, "Content-Location": location}, 301)
        for method, is_hit in ("POST", False), ("GET", False), ("GET", True):
            reply = fetch(proxy, f"{path}{number}", {"Host": "site.test"}, method)
            assert reply.is_hit == is_hit
            assert reply.headers["Location"] == reply.headers["Content-Location"] == (expected or location)


def test_a_gateway_that_replaced_host_rewrites_destination(start_node, origin):
    proxy = start_node({"proxy.origin": origin.origin, "upstream.host_header": "origin"})
    origin.reply(b"", {}, 201)
    for given, expected in [("http://site.test/to?a", origin.url("/to?a")), ("/to", "/to"),
                            ("http://other.test/to", "http://other.test/to")]:
        fetch(proxy, "/from", {"Host": "site.test", "Destination": given}, "MOVE")
        assert origin.requests[-1].headers.all("Destination") == [expected]


def test_a_gateway_that_kept_host_leaves_locations(start_node, origin):
    proxy = start_node({"proxy.origin": origin.origin})
    origin.reply(b"", {"Location": origin.url("/a")}, 302)
    assert fetch(proxy, "/", {"Host": "site.test"}).headers["Location"] == origin.url("/a")


@pytest.mark.parametrize("method", ["PROPFIND", "REPORT", "SEARCH", "QUERY"])
def test_safe_methods_do_not_evict(origin, client, method):
    origin.reply(b"file", FRESH)
    client.get(origin.url())
    origin.reply(b"properties", FRESH, 207)
    assert client.request(method, origin.url(), body=b"<xml/>").body == b"properties"
    hit = client.get(origin.url())
    assert (hit.is_hit, hit.body) == (True, b"file")


@pytest.mark.parametrize("method", ["MOVE", "COPY"])
def test_a_destination_on_the_same_host_is_invalidated(origin, start_origin, client, method):
    other = start_origin(lambda *_: response(b"other", FRESH))
    origin.handler = lambda request, _: response(b"", FRESH, 200 if request.method == "GET" else 201)
    url = origin.url("/to")
    for stored, destination, is_kept in [(url, url, False), (url, "/to", False),
                                         (url, url.replace("http", "https"), False),
                                         (other.url(), other.url(), True)]:
        client.get(stored)
        client.request(method, origin.url("/from"), {"Destination": destination})
        assert client.get(stored).is_hit == is_kept, destination
