"""What a proxy passes on, what it changes on the way, and whom it serves."""

import random

import pytest

from lab.network import ip
from lab.portico import HOST_ADDRESS, PROXY_ADDRESS, PROXY_PORT
from lab.process import run
from support.client import fetch
from support.wire import Truncated, chunked, response

TUNNEL_PORT = 8443
PARENT_PORT = 3129
CHUNKED = {"Transfer-Encoding": "chunked"}
WEBSOCKET = {"Connection": "Upgrade", "Upgrade": "websocket"}
LARGE = random.Random(1).randbytes(3_000_000)

pytestmark = [pytest.mark.shared,
              pytest.mark.settings({"proxy.name": "gate", "access.connect_ports": [TUNNEL_PORT]})]
with_a_parent = pytest.mark.settings({"upstream.parent": f"http://{HOST_ADDRESS}:{PARENT_PORT}",
                                      "proxy.forwarded_header": "forwarded"})


def echo(request, connection):
    return response(request.body)


def test_every_method_is_passed_on_with_its_body(origin, client):
    origin.handler = echo
    methods = ["GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "PROPFIND", "get"]
    for method in methods:
        assert client.request(method, origin.url("/a?b=%2f"), body=method.encode()).body == method.encode()
    for method in "HEAD", "TRACE":
        assert client.request(method, origin.url("/a?b=%2f")).status == 200
    assert [request.method for request in origin.requests] == methods + ["HEAD", "TRACE"]
    assert {request.target for request in origin.requests} == {"/a?b=%2f"}


def test_the_url_decides_the_host(origin, client):
    client.get(origin.origin + "?a", {"Host": "other.test"})
    client.get("/steered", {"Host": f"{HOST_ADDRESS}:{origin.port}"})
    assert [request.target for request in origin.requests] == ["/?a", "/steered"]
    assert {request.headers["Host"] for request in origin.requests} == {f"{HOST_ADDRESS}:{origin.port}"}


def test_options_for_the_whole_server(origin, client):
    client.request("OPTIONS", "*", {"Host": f"{HOST_ADDRESS}:{origin.port}"})
    for url in origin.origin, origin.url("/"), origin.origin + "?a":
        client.request("OPTIONS", url)
    assert [request.target for request in origin.requests] == ["*", "*", "/", "/?a"]


def test_max_forwards_counts_down(origin, client):
    assert client.request("OPTIONS", origin.url(), {"Max-Forwards": 0}).status == 200
    client.request("TRACE", origin.url(), {"Max-Forwards": 3})
    client.get(origin.url(), {"Max-Forwards": 0})
    assert [(r.method, r.headers["Max-Forwards"]) for r in origin.requests] == [("TRACE", "2"), ("GET", "0")]


def test_chunks_pass_both_ways_as_they_come(start_origin, client):
    def converse(request, connection):
        connection.send(response(None, CHUNKED) + chunked(b"ready"))
        return chunked(connection.read_body(request).body) + b"0\r\nX-Trailer: 1\r\n\r\n"

    origin = start_origin(converse, read_bodies=False)
    client.send_request("POST", origin.url(), CHUNKED, b'2;name="a;b"\r\nab\r\n')
    reply = client.read_response_head()
    client.send(chunked(LARGE) + b"0\r\nX-Trailer: 1\r\n\r\n")
    assert client.read_body(reply).body == b"readyab" + LARGE
    assert not reply.trailers and not origin.requests[0].trailers


def test_curl_uploads_and_downloads(origin, proxy, tmp_path):
    origin.handler = echo
    (tmp_path / "up").write_bytes(LARGE)
    run("curl", "--disable", "--silent", "--fail", "--proxy", proxy.url, "--upload-file", tmp_path / "up",
        "--output", tmp_path / "down", origin.url())
    assert (tmp_path / "down").read_bytes() == LARGE


@pytest.mark.parametrize("control", ["no-store", "max-age=600"])
def test_an_http_1_0_client_gets_no_chunks_and_no_interim_response(origin, client, control):
    origin.handler = lambda request, connection: response(None, status=103) + response(
        chunked(b"ab", b"c", b""), CHUNKED | {"Cache-Control": control})
    client.send(f"GET {origin.url()} HTTP/1.0\r\n\r\n".encode())
    reply = client.read_response()
    assert (reply.body, reply.interim, reply.headers["Transfer-Encoding"]) == (b"abc", [], None)
    assert client.at_end()
    assert (origin.requests[0].version, origin.requests[0].headers["Via"]) == ("1.1", "1.0 gate")


def test_a_client_says_whether_its_connection_stays(origin, client):
    kept = client.request("GET", origin.url(), {"Connection": "keep-alive"}, version="1.0")
    assert kept.headers["Connection"] == "keep-alive"
    assert client.get(origin.url(), {"Connection": "close"}).headers["Connection"] == "close"
    assert client.at_end()
    assert len(origin.connections) == 1


def test_an_http_1_0_origin_does_not_end_the_clients_connection(origin, client):
    def answer(request, connection):
        connection.send(b"HTTP/1.0 200 OK\nServer: old\n\nhello")
        connection.close()

    origin.handler = answer
    assert [client.get(origin.url()).body for _ in range(2)] == [b"hello"] * 2


def test_interim_responses_are_passed_on_and_not_stored(origin, client):
    origin.handler = lambda request, connection: (
        response(None, status=102) + response(None, {"Link": "</a.css>"}, 103)
        + response(b"x", {"Cache-Control": "max-age=600"}))
    miss, hit = client.get(origin.url()), client.get(origin.url())
    assert [(head.status, head.headers["Link"]) for head in miss.interim] == [(102, None), (103, "</a.css>")]
    assert (hit.is_hit, hit.interim, hit.headers["Link"]) == (True, [], None)


def test_via_and_the_clients_address_are_appended(origin, client):
    origin.reply(b"x", {"Via": "1.1 far", "Cache-Control": "max-age=600"})
    fields = [("Via", "1.1 gateway (gate)"), ("X-Forwarded-For", "192.0.2.1"), ("X-Forwarded-For", "unknown")]
    assert [client.get(origin.url(), fields).headers["Via"] for _ in range(2)] == ["1.1 far, 1.1 gate"] * 2
    sent = origin.requests[0].headers
    assert sent.all("Via") == ["1.1 gateway (gate), 1.1 gate"]
    assert sent.all("X-Forwarded-For") == [f"192.0.2.1, unknown, {HOST_ADDRESS}"]


def test_a_reverse_proxy_can_hide_clients_and_makes_no_tunnels(origin, start_origin, start_proxy):
    proxy = start_proxy({"proxy.origin": origin.origin, "proxy.forwarded_header": "none"})
    other = start_origin(port=TUNNEL_PORT)
    fetch(proxy, other.url("/a"))
    assert "X-Forwarded-For" not in origin.requests[0].headers
    assert "Forwarded" not in origin.requests[0].headers
    assert fetch(proxy, f"{HOST_ADDRESS}:{TUNNEL_PORT}", method="CONNECT").status == 405
    assert not other.connections


@pytest.mark.parametrize("control", ["no-store", "max-age=600"])
def test_hop_by_hop_fields_stop_here(origin, client, control):
    hop = {"Connection": "x-hop", "X-Hop": "1", "Keep-Alive": "timeout=5", "Proxy-Connection": "keep-alive",
           "TE": "trailers", "Trailer": "X-A", "Upgrade": "other", "Proxy-Authorization": "Basic YTpi",
           "Proxy-Authenticate": "Basic"}
    origin.reply(b"x", hop | {"X-End": "1", "Cache-Control": control})
    replies = [client.get(origin.url(), hop | {"X-End": "1"}) for _ in range(2)]
    for message in origin.requests + replies:
        assert [name for name in [*hop, "X-End"] if name in message.headers] == ["X-End"]


def test_a_connection_that_was_logged_in_serves_nobody_else(origin, client):
    client.get(origin.url(), {"Authorization": "NTLM AAAA"})
    client.get(origin.url())
    assert len(origin.connections) == 2


def test_a_tunnel_carries_early_bytes_and_a_half_close(start_origin, client):
    origin = start_origin(lambda request, connection: connection.read_to_end()[::-1], port=TUNNEL_PORT)
    client.send(f"CONNECT {HOST_ADDRESS}:{TUNNEL_PORT} HTTP/1.0\r\n\r\nGET /early HTTP/1.1\r\n\r\n".encode())
    reply = client.read_response("CONNECT")
    assert reply.status == 200
    assert "Content-Length" not in reply.headers and "Transfer-Encoding" not in reply.headers
    client.send(LARGE)
    client.half_close()
    assert client.read_to_end() == LARGE[::-1]
    assert (origin.requests[0].target, origin.requests[0].headers) == ("/early", [])


def test_a_tunnel_passes_on_a_reset(start_origin, client):
    start_origin(lambda request, connection: connection.reset(), port=TUNNEL_PORT)
    assert client.request("CONNECT", f"{HOST_ADDRESS}:{TUNNEL_PORT}").status == 200
    client.send_request("GET", "/")
    with pytest.raises(Truncated, match="reset"):
        client.read_to_end()


def test_a_rules_origin_is_not_opened_to_tunnels(origin, start_origin, start_proxy, connect):
    start_origin(port=TUNNEL_PORT).reply(b"the named server")
    client = connect(start_proxy(toml=f'[[rule]]\nhosts = ["{HOST_ADDRESS}"]\norigin = "{origin.origin}"\n'))
    assert client.request("CONNECT", f"{HOST_ADDRESS}:{TUNNEL_PORT}").status == 200
    assert client.get("/").body == b"the named server"


def test_an_upgrade_makes_a_tunnel(origin, client):
    def switch(request, connection):
        connection.send(response(None, WEBSOCKET | {"Sec-WebSocket-Accept": "key"}, 101) + b"first")
        return connection.read(4).upper()

    origin.handler = switch
    reply = client.get(origin.url(), [("Upgrade", "other/2"), *WEBSOCKET.items()])
    asked = origin.requests[0].headers
    assert (asked["Connection"], asked["Upgrade"]) == ("upgrade", "other/2, websocket")
    assert (reply.status, reply.headers["Connection"], reply.headers["Upgrade"]) == (
        101, "upgrade", "websocket")
    assert reply.headers["Sec-WebSocket-Accept"] == "key"
    client.send(b"ping")
    assert client.read(9) == b"firstPING"


def test_an_upgrade_that_does_not_happen_leaves_http_in_place(origin, client):
    origin.reply(b"plain")
    assert client.get(origin.url(), WEBSOCKET).body == b"plain"
    assert client.get(origin.url(), {"Connection": "Upgrade", "Upgrade": "h2c"}).body == b"plain"
    assert "Upgrade" not in origin.requests[1].headers and "Via" in origin.requests[1].headers
    origin.reply(b"", WEBSOCKET, 426)
    assert client.get(origin.url()).headers["Upgrade"] == "websocket"


@with_a_parent
def test_a_parent_is_sent_whole_urls_and_its_answers_are_stored(origin, start_origin, client):
    parent = start_origin(port=PARENT_PORT)
    parent.reply(b"x", {"Cache-Control": "max-age=600"})
    url = f"http://unresolved.test:{origin.port}/a?b"
    assert [client.get(url, {"Forwarded": "for=unknown"}).is_hit for _ in range(2)] == [False, True]
    client.request("OPTIONS", origin.origin)
    assert [request.target for request in parent.requests] == [url, origin.origin]
    assert parent.requests[0].headers["Forwarded"] == f"for=unknown, for={HOST_ADDRESS}"
    assert "X-Forwarded-For" not in parent.requests[0].headers
    assert client.get(f"http://127.0.0.1:{origin.port}/").status == 403
    assert not origin.connections


@with_a_parent
def test_a_tunnel_goes_through_the_parent(start_origin, client):
    parent = start_origin(port=PARENT_PORT)
    target = f"unresolved.test:{TUNNEL_PORT}"
    parent.reply(b"no", status=403)
    refused = client.request("CONNECT", target)
    assert (refused.status, refused.cache_status["detail"]) == (502, "parent-refused")
    parent.handler = lambda request, connection: response(None) + b"banner"
    assert client.request("CONNECT", target).status == 200
    assert client.read(6) == b"banner"
    assert [(request.method, request.target) for request in parent.requests] == [("CONNECT", target)] * 2


@with_a_parent
def test_a_loop_ends_at_its_first_return(origin, start_origin, proxy, client):
    def send_back(request, connection):
        reply = fetch(proxy, request.target, request.headers)
        return response(reply.body, status=reply.status)

    parent = start_origin(send_back, port=PARENT_PORT)
    reply = client.get(origin.url())
    assert reply.status == 508 and b"passed through this proxy before" in reply.body
    assert len(parent.requests) == 1


def test_a_client_that_is_not_listed_gets_nothing_even_from_the_cache(origin, proxy, client, connect):
    origin.reply(b"x", {"Cache-Control": "max-age=600"})
    client.get(origin.url())
    ip("address", "replace", "198.18.0.200/32", "dev", "lo")
    stranger = connect(proxy, source="198.18.0.200")
    reply = stranger.get(origin.url(), {"X-Forwarded-For": HOST_ADDRESS})
    assert reply.status == 403 and b"access.clients" in reply.body
    assert stranger.at_end()


def test_local_destinations_and_other_ports_are_refused_by_default(start_origin, proxy):
    origin, unlisted = start_origin(port=TUNNEL_PORT), start_origin()
    ip("address", "replace", "169.254.7.7/32", "dev", "lo")
    for host in "127.0.0.1", "127.0.0.2", "0.0.0.0", "[::ffff:127.0.0.1]", "169.254.7.7":
        authority = f"{host}:{TUNNEL_PORT}"
        for reply in fetch(proxy, f"http://{authority}/"), fetch(proxy, authority, method="CONNECT"):
            assert (reply.status, reply.cache_status["detail"]) == (403, "destination-denied"), host
    assert fetch(proxy, f"http://{PROXY_ADDRESS}:{PROXY_PORT}/").status == 403
    reply = fetch(proxy, f"{HOST_ADDRESS}:{unlisted.port}", method="CONNECT")
    assert reply.status == 403 and b"access.connect_ports" in reply.body
    assert not origin.connections and not unlisted.connections


def test_destinations_can_be_allowed_and_denied(origin, start_proxy):
    proxy = start_proxy({"access.allow_destinations": "127.0.0.0/8",
                         "access.deny_destinations": f"127.0.0.2,{HOST_ADDRESS}"})
    origin.reply(b"x")
    assert [fetch(proxy, f"http://{host}:{origin.port}/").status
            for host in ("127.0.0.1", "127.0.0.2", HOST_ADDRESS)] == [200, 403, 403]
