"""What one client, an origin or a stranger must not be able to do to the others."""

import socket
from contextlib import ExitStack

import pytest

from lab.network import ip
from lab.portico import HOST_ADDRESS
from lab.process import wait_until
from support.client import Client, fetch
from support.library import objects
from support.names import DNS_PORT, NameServer
from support.peer import greet, log_in
from support.wire import Truncated, chunked, response

FRESH = {"Cache-Control": "max-age=60"}
DENIED = "198.19.0.7"
# As inet_aton(3) reads them, and inside IPv6.
SPELLINGS = [DENIED, f"{DENIED}.", "198.19.7", "198.1245191", "3323133959", "0xc6130007", "0306.023.0.07",
             "198.019.000.007", "0xC6.0x13.0.7", f"[::ffff:{DENIED}]", "[::FFFF:c613:7]",
             "[0:0:0:0:0:ffff:c613:0007]",
             f"[::{DENIED}]", f"[64:ff9b::{DENIED}]", "[2002:c613:7::1]", "%3198.19.0.7", f"a@{DENIED}"]


def echo_target(request, _connection):
    return response(f"{request.headers['Host']} {request.target}".encode(), FRESH)


@pytest.mark.shared
def test_no_framing_of_a_request_hides_another(proxy, origin):
    origin.handler = echo_target
    hidden = b"GET /hidden HTTP/1.1\r\nHost: a\r\n\r\n"
    size = len(hidden)
    for number, (fields, body) in enumerate([
            (f"Content-Length: {size}", hidden),
            (f"Content-Length: 0\r\nContent-Length: {size}", hidden),
            (f"Content-Length: {size}, 0", hidden),
            (f"Content-Length: +{size}", hidden),
            (f"Content-Length : {size}", hidden),
            (f"Content-Length: {size}\r\nConnection: content-length", hidden),
            (f"Content-Length: {2**64 + size}", hidden),
            (f"X: a\nContent-Length: {size}", hidden),
            (f"X: a\rContent-Length: {size}", hidden),
            (f"Content-Length: {size + 5}\r\nTransfer-Encoding: chunked", b"0\r\n\r\n" + hidden),
            (f"Content-Length: {size + 5}\r\nTransfer-Encoding:\r\n chunked", b"0\r\n\r\n" + hidden),
            (f"Content-Length: {size + 5}\r\nTransfer-Encoding: \vchunked", b"0\r\n\r\n" + hidden),
            ("Transfer-Encoding: chunked\r\nConnection: transfer-encoding", chunked(hidden, b"")),
            ("Transfer-Encoding: chunked, identity", chunked(hidden, b"")),
            ("Transfer-Encoding: chunked", b"1;\nx\r\n0\r\n\r\n" + hidden),
            ("Transfer-Encoding: chunked", b"10000000000000000\r\n\r\n" + hidden)]):
        for method in ("GET", "POST"):
            with Client(proxy.address) as client:
                head = f"{method} {origin.url('/a')} HTTP/1.1\r\nHost: a\r\n{fields}\r\n\r\n"
                client.send(head.encode() + body)
                client.read_response()
            assert fetch(proxy, origin.url(f"/{method}{number}")).body.endswith(f"/{method}{number}".encode())
    assert "/hidden" not in [request.target for request in origin.requests]


@pytest.mark.shared
def test_no_framing_of_a_response_answers_the_next_request(proxy, origin):
    forged = response(b"forged", FRESH)
    size = len(forged)
    for number, (method, head, body) in enumerate([
            ("GET", "200 OK\r\nContent-Length: 0", forged),
            ("GET", f"200 OK\r\nContent-Length: 0\r\nContent-Length: {size}", forged),
            ("GET", f"200 OK\r\nContent-Length: {size + 5}\r\nTransfer-Encoding: chunked",
             b"0\r\n\r\n" + forged),
            ("GET", f"204 No Content\r\nContent-Length: {size}", forged),
            ("GET", f"304 Not Modified\r\nContent-Length: {size}", forged),
            ("HEAD", f"200 OK\r\nContent-Length: {size}", forged)]):
        odd = f"HTTP/1.1 {head}\r\n\r\n".encode() + body
        origin.handler = lambda request, _: odd if "odd" in request.target else response(b"true", FRESH)
        fetch(proxy, origin.url(f"/odd{number}"), method=method)
        assert fetch(proxy, origin.url(f"/next{number}")).body == b"true", head


@pytest.mark.shared
def test_no_request_fills_anothers_key(proxy, origin, start_origin):
    origin.handler = echo_target
    other = start_origin(echo_target)
    host = f"{HOST_ADDRESS}:{origin.port}"
    for target, fields, body in [
            (other.url("/a"), {"Host": host}, None),
            (origin.url("/b"), {"Host": "other.test"}, None),
            ("/a", {"Host": f"{host}/x"}, None),
            ("/a", [("Host", host), ("Host", "other.test")], None),
            (f"http://{host}@{HOST_ADDRESS}:{other.port}/a", {}, None),
            *((origin.url(path), {}, None)
              for path in ("/x/../a", "//a", "/%61", "/A", "/a?", "/x#/../a", "/a;b", "/a%00")),
            (origin.url("/a"), {}, b"a body")]:
        fetch(proxy, target, fields, body=body)
    first = fetch(proxy, origin.url("/a"))
    assert not first.is_hit and first.body == f"{host} /a".encode()
    assert fetch(proxy, origin.url("/b")).body == f"{host} /b".encode()


@pytest.mark.settings({"access.deny_destinations": DENIED, "dns.servers": f"127.0.0.1:{DNS_PORT}"})
@pytest.mark.parametrize("has_parent", [False, True], ids=["direct", "through a parent"])
def test_a_denied_destination_stays_denied(start_proxy, origin, start_origin, spawn, has_parent):
    ip("address", "add", DENIED, "dev", "lo")
    forbidden = start_origin(echo_target, address=DENIED)
    NameServer(spawn).serve(f"host-record=a.test,{DENIED}", "cname=b.test,a.test",
                            f"host-record=c.test,::ffff:{DENIED}")
    parent = {"upstream.parent": origin.origin} if has_parent else {}
    proxy = start_proxy({"access.connect_ports": forbidden.port, **parent},
                        toml="[[rule]]\nfollow_redirects = true")
    # A parent resolves names itself, and no library reads "019" as a number.
    names = ["a.test", "b.test", "c.test"]
    hosts = [each for each in SPELLINGS if "019" not in each] if has_parent else SPELLINGS + names
    for number, host in enumerate(hosts):
        authority = f"{host}:{forbidden.port}"
        origin.reply(headers={"Location": f"http://{authority}/"}, status=302)
        assert fetch(proxy, f"http://{authority}/").status in (400, 403, 502), host
        assert fetch(proxy, authority, method="CONNECT").status in (400, 403, 502), host
        assert fetch(proxy, origin.url(f"/{number}")).status in (302, 403, 502), host
    assert not forbidden.connections
    asked = [request.target.rpartition("/")[2] for request in origin.requests]
    assert asked == [str(number) for number in range(len(hosts))]


@pytest.mark.settings({"ram_cache.size": 0})
def test_without_the_secret_a_node_does_nothing(site, library):
    node = site.add_node()
    accelerator = site.add_accelerator()
    path, = library.stock(accelerator, objects(1))
    secret = (site.folder / "secret").read_bytes()
    fields = {"Portico-Key": library.url(path), "Portico-Meta-Length": 0, "Portico-Label": 0,
              "Portico-Purge": "prefix",
              "Portico-Period": 100, "Portico-Client": f"{HOST_ADDRESS}:1"}
    member, overheard = greet(node)
    with member:
        assert log_in(member, secret, "accelerator", overheard) == 200
        assert member.request("GET", "/presence", fields).status == 200

    def strangers():
        yield Client(node.address)
        yield greet(node)[0]
        for key, role, is_replay in [(b"", "accelerator", False), (secret, "node", False),
                                     (secret, "accelerator", True)]:
            connection, transcript = greet(node)
            assert log_in(connection, key, role, overheard if is_replay else transcript) == 403
            yield connection

    for line in ["GET /record", "POST /record", "POST /meta", "DELETE /record", "POST /purge", "POST /drain",
                 "GET /feed", "POST /handoff", "POST /client"]:
        for stranger in strangers():
            with stranger:
                try:
                    status = stranger.request(*line.split(), fields, b"").status
                except (Truncated, ConnectionError):
                    status = 403
                assert status == 403, line
    assert library.get(accelerator, path).is_hit
    assert (node.stats()["node"]["pushes"], node.stats()["node"]["refused_logins"]) == (1, 45)
    # Nor can a client have the accelerator ask, or call the accelerator itself.
    assert fetch(accelerator, f"{node.url}/hello", method="POST", body=b"").status == 403
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((accelerator.address[0], node.address[1]))


@pytest.mark.parametrize("transport", ["tcp", "sock", "shm"])
def test_strangers_cannot_use_up_a_nodes_connections(site, library, tmp_path_factory, transport):
    folder = tmp_path_factory.mktemp("run")
    settings = {"ram_cache.size": 0} | ({} if transport == "tcp" else {"cluster.socket_folder": folder})
    node = site.add_node({**settings, "node.max_connections": 32})
    address = node.address if transport == "tcp" else f"{folder}/{node.endpoint}.{transport}"
    with ExitStack() as strangers:
        # A frozen node finds them all waiting, so none has timed out when the last is accepted.
        with node.frozen():
            for _ in range(100):
                stranger = strangers.enter_context(
                    socket.socket(socket.AF_INET if transport == "tcp" else socket.AF_UNIX))
                stranger.connect(address)
        wait_until(lambda: node.stats()["node"]["dropped_logins"] >= 84, "all but 16 strangers to be dropped")
        assert node.stats()["node"]["pending_logins"] <= 16
        accelerator = site.add_accelerator(settings)
        accelerator.wait_for(node, "up")
        path, = library.stock(accelerator, objects(1))
        assert library.get(accelerator, path).is_hit
