"""Origins and clients that break off, dawdle or talk nonsense."""

import contextlib
import select
import threading
import time

import pytest

from lab.portico import HOST_ADDRESS
from lab.process import wait_until
from support.client import fetch
from support.origin import black_hole
from support.wire import Truncated, chunked, encode, response

pytestmark = pytest.mark.shared

FRESH = {"Cache-Control": "max-age=600"}
CHUNKED = {"Transfer-Encoding": "chunked"}
EXPECT = {"Expect": "100-continue", "Content-Length": 4}

impatient = pytest.mark.settings({key: "1s" for key in [
    "proxy.head_timeout", "proxy.idle_timeout", "proxy.stall_timeout", "proxy.tunnel_idle_timeout",
    "upstream.connect_timeout", "upstream.response_timeout"]})


def echo(request, connection):
    return response(request.body or request.target.encode())


def send_then(data, ending):
    def handler(request, connection):
        connection.send(data)
        getattr(connection, ending)()
    return handler


class Flood:
    """A handler that sends more than any buffers hold."""

    def __init__(self):
        self.stopped = threading.Event()

    def __call__(self, request, connection):
        connection.send(response(None, CHUNKED | {"Cache-Control": "no-store"}))
        try:
            for _ in range(1000):
                connection.send(chunked(bytes(1 << 20)))
        except ConnectionError:
            self.stopped.set()


def request_bytes(origin, method, path, headers=(), body=None):
    return encode(f"{method} {origin.url(path)} HTTP/1.1", {"Host": "a"} | dict(headers), body)


def assert_error(reply, status, text):
    assert reply.status == status and text in reply.body.decode(), reply.body
    assert reply.body.count(b"\n") == 1 and reply.headers["Content-Type"] == "text/plain"
    assert "detail" in reply.cache_status


def assert_not_passed_as_whole(client):
    with contextlib.suppress(Truncated):
        assert client.read_response().status in (502, 504)


@pytest.mark.parametrize("headers, body, ending", [
    ({"Content-Length": 10}, b"half", "close"),
    ({"Content-Length": 10}, b"", "close"),
    ({"Content-Length": 10, "ETag": '"1"'}, b"half", "reset"),
    ({"Content-Length": 3_000_000}, bytes(1_500_000), "close"),
    (CHUNKED, chunked(b"half"), "close"),
    (CHUNKED, b"a\r\nhalf", "close"),
    (CHUNKED, chunked(b"half") + b"0\r\n", "close"),
    (CHUNKED, chunked(b"half") + b"nonsense\r\n", "stall"),
    ({}, b"half", "reset"),
], ids=["length", "no-byte", "resumable", "sliced", "last-chunk", "mid-chunk", "trailer", "garbled", "close"])
def test_a_response_cut_short_is_neither_passed_on_as_whole_nor_stored(origin, proxy, connect, headers, body,
                                                                       ending):
    for control, version in [(c, v) for c in ("no-store", "max-age=600") for v in ("1.0", "1.1")]:
        url = origin.url(f"/{control}/{version}")
        origin.handler = send_then(response(None, headers | {"Cache-Control": control}) + body, ending)
        client = connect(proxy)
        client.send_request("GET", url, version=version)
        assert_not_passed_as_whole(client)
        origin.reply(b"whole")
        assert fetch(proxy, url).body == b"whole"


@pytest.mark.parametrize("control", ["no-store", "max-age=600"])
@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_a_reset_after_the_response_has_begun_reaches_the_client(origin, client, control, version):
    begun = threading.Event()

    def break_off(request, connection):
        connection.send(response(None, {"Cache-Control": control}) + b"half")
        connection.stall(begun)
        connection.reset()

    origin.handler = break_off
    client.send_request("GET", origin.url(), version=version)
    head = client.read_response_head()
    begun.set()
    with pytest.raises(Truncated):
        client.read_body(head)


@pytest.mark.parametrize("body", [b"", b"order"])
def test_a_post_is_not_repeated_to_complete_its_response(origin, proxy, client, body):
    storable = FRESH | {"Content-Location": "/", "ETag": '"1"', "Content-Length": 3_000_000}
    origin.handler = send_then(response(bytes(1_500_000), storable), "close")
    client.send_request("POST", origin.url(), body=body)
    assert_not_passed_as_whole(client)
    origin.reply(b"alive")
    assert fetch(proxy, origin.url("/next")).body == b"alive"
    assert [request.method for request in origin.requests] == ["POST", "GET"]


def test_a_bad_response_gets_502_with_its_cause(origin, client):
    for data, text in [
        (b"", "closed the connection without a response"),
        (b"HTTP/1.1 200 OK\r\nContent-", "ended in the middle"),
        (b"SSH-2.0-server\r\n", "status line"),
        (response(b"ab", [*FRESH.items(), ("Content-Length", 1), ("Content-Length", 2)]), "not one number"),
        (response(b"", FRESH | {"Transfer-Encoding": "identity", "Content-Length": 5}), "comes with"),
        (response(chunked(b""), FRESH | {"Transfer-Encoding": "gzip, chunked"}), "only transfer coding"),
        (response(b"", FRESH | {"X-A": "a\rContent-Length: 5"}), "CR LF"),
        (response(b"", FRESH | {"X-A": "a" * 70_000}), "larger than 64 KiB"),
        (response(None, {"Upgrade": "other"}, 101), "switches protocols unasked"),
        (response(None, status=100) * 300, "more than 256 interim"),
    ]:
        origin.handler = send_then(data, "close")
        assert_error(client.get(origin.url()), 502, text)
    origin.stop()
    assert_error(client.get(origin.url()), 502, "refused")


@pytest.mark.parametrize("method, first", [
    ("GET", response(b"")), ("HEAD", response(None)), ("GET", response(None, status=204))],
    ids=["length", "head", "204"])
def test_bytes_after_a_response_do_not_answer_the_next_request(origin, client, method, first):
    origin.handler = lambda request, connection: first + response(b"forged", FRESH)
    client.request(method, origin.url("/a"))
    origin.reply(b"real")
    assert client.get(origin.url("/b")).body == b"real"


@pytest.mark.parametrize("farewell, ending", [
    (b"", "close"), (b"", "reset"), (response(b"", {"Connection": "close"}, 408), "close")],
    ids=["close", "reset", "408"])
def test_a_pooled_connection_that_the_origin_is_closing_fails_no_request(origin, client, farewell, ending):
    used = set()

    def answer_once(request, connection):
        if connection in used:
            return send_then(farewell, ending)(request, connection)
        used.add(connection)
        return echo(request, connection)

    origin.handler = answer_once
    assert [client.get(origin.url(path)).body for path in ("/a", "/b")] == [b"/a", b"/b"]
    assert client.request("POST", origin.url("/c"), body=b"once").body == b"once"
    assert [request.target for request in origin.requests] == ["/a", "/b", "/b", "/c"]


def test_a_request_is_repeated_at_most_once_and_a_post_never(origin, client):
    for method, attempts in ("GET", 2), ("POST", 1):
        origin.reply()
        client.get(origin.url())
        origin.handler = send_then(b"", "close")
        origin.requests.clear()
        assert client.request(method, origin.url()).status == 502
        assert len(origin.requests) == attempts


def test_pipelined_requests_are_answered_in_order_even_after_a_half_close(origin, client):
    origin.handler = lambda request, connection: response(
        None if request.method == "HEAD" else request.body or request.target.encode(), FRESH)
    round_ = [("GET", "/hit", {}, None, b"/hit"), ("POST", "/p", {}, b"GET / HTTP/1.1", b"GET / HTTP/1.1"),
              ("HEAD", "/hit", {}, None, b""), ("PUT", "/p", CHUNKED, chunked(b"a", b"b", b""), b"ab"),
              ("GET", "/p", {}, None, b"/p")]
    requests = round_ * 8 + round_[:1] * 200
    client.send(b"\r\n".join(request_bytes(origin, *request[:4]) for request in requests))
    client.half_close()
    assert [client.read_response(request[0]).body for request in requests] == [r[4] for r in requests]
    assert client.at_end()


def test_a_body_that_was_not_read_is_not_taken_for_a_request(origin, client):
    hidden = request_bytes(origin, "GET", "/hidden")
    assert client.request("POST", origin.url(), {"Cache-Control": "only-if-cached"}, hidden).status == 504
    assert client.at_end() and not origin.requests


@pytest.mark.parametrize("origin_continues", [True, False], ids=["origin-continues", "origin-is-silent"])
def test_expect_gets_one_continue(start_origin, client, origin_continues):
    def answer(request, connection):
        if origin_continues:
            connection.send(response(None, status=100))
        return response(None, status=100) + response(connection.read_body(request).body)

    origin = start_origin(answer, read_bodies=False)
    client.send_request("PUT", origin.url(), EXPECT)
    assert client.read_response_head().status == 100
    client.send(b"body")
    reply = client.read_response()
    assert (reply.body, reply.interim) == (b"body", [])


def test_expect_can_be_refused_before_the_body(start_origin, client):
    origin = start_origin(send_then(response(b"no", status=403), "stall"), read_bodies=False)
    reply = client.request("PUT", origin.url(), EXPECT)
    assert (reply.status, reply.headers["Connection"]) == (403, "close")
    assert client.at_end()


def test_only_unknown_expectations_fail(origin, proxy):
    origin.handler = echo
    for values, status in ([""], 200), (["100-Continue"], 200), (["100-continue", "other"], 417):
        assert fetch(proxy, origin.url(), [("Expect", v) for v in values], "PUT", b"x").status == status


def test_an_early_answer_reaches_a_client_that_is_still_sending(start_origin, client):
    origin = start_origin(send_then(response(b"too much", status=413), "stall"), read_bodies=False)
    client.send_request("PUT", origin.url(), {"Content-Length": 100_000_000}, bytes(2_000_000))
    assert client.read_response().body == b"too much"


@pytest.mark.parametrize("headers, body, text", [
    ({"Content-Length": 10}, b"half", "ended in the middle"),
    (CHUNKED, chunked(b"half"), "ended in the middle"),
    (CHUNKED, chunked(b"half") + b"1\nx\r\n0\r\n\r\n", "chunked body is malformed"),
], ids=["length", "chunked", "bad-chunk"])
def test_a_broken_upload_does_not_reach_the_origin_as_whole(origin, client, headers, body, text):
    client.send_request("POST", origin.url(), headers, body)
    client.half_close()
    assert_error(client.read_response(), 400, text)
    origin.stop()
    assert not origin.requests


def test_a_request_may_come_a_byte_at_a_time(origin, client):
    origin.handler = echo
    for byte in request_bytes(origin, "POST", "/", CHUNKED, chunked(b"slow", b"ly", b"")):
        client.send(bytes([byte]))
        time.sleep(0.002)
    assert client.read_response().body == b"slowly"


def test_a_client_that_vanishes_ends_the_download(origin, client):
    origin.handler = flood = Flood()
    client.send_request("GET", origin.url())
    client.read_response_head()
    client.reset()
    wait_until(flood.stopped.is_set, "the origin's connection to end")


def test_a_bad_request_is_refused_with_its_cause_and_nothing_after_it_is_read(origin, proxy, connect):
    start = f"POST {origin.url()} HTTP/1.1\r\nHost: a\r\n"
    for head, status, text in [
        (start + "Content-Length: 5\r\nTransfer-Encoding: chunked\r\n", 400, "comes with Content-Length"),
        (start + "Content-Length: 0\r\nContent-Length: 5\r\n", 400, "not one number"),
        (start + "Content-Length: +5\r\n", 400, "not one number"),
        (start + "Transfer-Encoding: chunked, identity\r\n", 400, "does not end in one 'chunked'"),
        (start + "Transfer-Encoding: gzip, chunked\r\n", 501, "only transfer coding"),
        (start + "Transfer-Encoding : chunked\r\n", 400, "not a token followed by a colon"),
        (start + "X-A: a\r\n Transfer-Encoding: chunked\r\n", 400, "begins with white space"),
        (start + "X-A: a\nTransfer-Encoding: chunked\r\n", 400, "CR LF"),
        (start + "X-A: a\0\r\n", 400, "control character"),
        (start + "Host: b\r\n", 400, "host is missing, repeated"),
        (start.replace("1.1\r", "1.0\r") + "Transfer-Encoding: chunked\r\n", 400, "in HTTP/1.0"),
        (start.replace("1.1\r", "2.0\r"), 505, "only HTTP/1.0 and HTTP/1.1"),
        (start.replace("http:", "https:"), 501, "use CONNECT"),
        (start.replace("//", "//user:pass/word@"), 400, "host is missing"),
        (f"GET {origin.url()} HTTP/1.1\r\n", 400, "host is missing"),
        ("\x16\x03\x01", 400, "request line"),
    ]:
        client = connect(proxy)
        client.send(f"{head}\r\n0\r\n\r\n".encode() + request_bytes(origin, "GET", "/hidden"))
        assert_error(client.read_response(), status, text)
        assert client.at_end(), head
    assert not origin.connections


def test_heads_within_the_limits_pass_both_ways(origin, client):
    fields = {f"X-{number}": "v" * 150 for number in range(250)}
    origin.reply(b"x", FRESH | fields)
    url = origin.url("/" + "a" * 15_000)
    client.get(url, fields)
    hit = client.get(url, fields)
    assert hit.is_hit and hit.headers["X-249"] == origin.requests[0].headers["X-249"] == "v" * 150


def test_heads_beyond_the_limits_are_refused_before_they_end(origin, proxy, connect):
    start = f"GET {origin.url()} HTTP/1.1\r\n"
    for pieces, status, text in [
        ([f"GET {origin.url()}", "a" * 16_000], 414, "longer than 15 KiB"),
        ([start, "Cookie: " + "a" * 66_000], 431, "larger than 64 KiB"),
        ([start, "A: b\r\n" * 257 + "\r\n"], 431, "more than 256"),
    ]:
        client = connect(proxy)
        for piece in pieces:
            client.send(piece.encode())
        assert_error(client.read_response(), status, text)


@impatient
def test_a_head_has_one_deadline_however_it_trickles(origin, client):
    client.send(f"GET {origin.url()} HTTP/1.1\r\nX-Slow: ".encode())
    wait_until(lambda: select.select([client.socket], [], [], 0)[0] or client.send(b"a"), "an answer")
    assert_error(client.read_response(), 408, "did not arrive in time")


@impatient
def test_whoever_falls_silent_is_given_up_on(origin, start_origin, proxy, connect, cleanup):
    def ask(*arguments):
        client = connect(proxy)
        client.send_request(*arguments)
        return client

    silent = start_origin(send_then(b"", "stall"))
    halting = start_origin(send_then(response(b"half", FRESH | {"Content-Length": 10}), "stall"))
    switching = start_origin(send_then(response(None, {"Upgrade": "other"}, 101), "stall"))
    hole = cleanup.enter_context(black_hole(HOST_ADDRESS))
    # All at once, so that the test waits only once.
    idle = ask("OPTIONS", origin.url(), {"Max-Forwards": 0})
    uploading = ask("PUT", origin.url(), {"Content-Length": 10}, b"half")
    unanswered, unfinished = ask("GET", silent.url()), ask("GET", halting.url())
    unconnected = ask("GET", f"http://{HOST_ADDRESS}:{hole}/")
    tunnel = ask("GET", switching.url(), {"Connection": "upgrade", "Upgrade": "other"})

    assert idle.read_response().status == 200 and idle.at_end()
    assert_error(uploading.read_response(), 408, "did not arrive in time")
    assert_error(unanswered.read_response(), 504, "did not respond in time")
    assert_error(unconnected.read_response(), 504, "did not accept a connection in time")
    assert_not_passed_as_whole(unfinished)
    assert tunnel.read_response().status == 101 and tunnel.at_end()


@impatient
def test_a_client_that_stops_reading_is_given_up_on(origin, client):
    origin.handler = flood = Flood()
    client.send_request("GET", origin.url())
    wait_until(flood.stopped.is_set, "the origin's connection to end")
    with pytest.raises(Truncated):
        client.read_response()


@impatient
def test_slow_but_steady_bodies_outlast_the_time_outs(origin, proxy, connect):
    origin.handler = lambda request, connection: (
        response(request.body) if request.body else response(None, CHUNKED | FRESH))
    uploader, downloader = connect(proxy), connect(proxy)
    downloader.send_request("GET", origin.url("/down"))
    wait_until(lambda: origin.requests, "the GET")
    uploader.send_request("PUT", origin.url("/up"), {"Content-Length": 26})
    for _ in range(26):
        uploader.send(b"a")
        origin.connections[0].send(chunked(b"a"))
        time.sleep(0.05)
    origin.connections[0].send(chunked(b""))
    assert uploader.read_response().body == downloader.read_response().body == b"a" * 26
