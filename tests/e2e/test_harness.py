"""The other tests are only as strict as their tools."""

import socket

import pytest

from lab.network import add_veth, ip
from lab.process import run, wait_until
from support.client import Client
from support.origin import ScriptedOrigin
from support.wire import Malformed, Truncated, chunked, response


def test_there_is_no_route_out():
    assert ip("route", "show") == ""
    assert [name for _, name in socket.if_nameindex()] == ["lo"]


def test_a_server_in_another_namespace_is_reached_over_a_veth(new_namespace, start_origin):
    other = new_namespace()
    add_veth("near", "10.0.0.1/24", other, "far", "10.0.0.2/24")
    with other.entered():
        origin = start_origin()
    origin.reply(b"far away")
    assert run("curl", "--silent", "--data", "sent", f"http://10.0.0.2:{origin.port}/x").stdout == "far away"
    assert [(r.method, r.target, r.body) for r in origin.requests] == [("POST", "/x", b"sent")]


def test_the_client_reads_nginx_and_nginx_logs_it(nginx):
    nginx.add("/a", b"hello")
    with Client(("127.0.0.1", 8080)) as client:
        assert client.request("HEAD", "/a").headers["content-length"] == "5"
        assert client.get("/a", {"Range": "bytes=1-2"}).body == b"el"
    wait_until(lambda: len(nginx.requests("/a")) == 2, "the log")
    assert [(r.status, r.range) for r in nginx.requests()] == [(200, None), (206, "bytes=1-2")]


def exchange(origin, reply):
    def send_and_close(request, connection):
        connection.send(reply)
        connection.close()

    origin.handler = send_and_close
    with Client(("127.0.0.1", origin.port)) as client:
        return client.get("/")


@pytest.mark.parametrize("reply", [
    response(chunked(b"ab", b"c", b""), {"Transfer-Encoding": "chunked"}),
    response(None, status=100) + response(b"abc"),
    response(None) + b"abc",
], ids=["chunked", "interim", "until-close"])
def test_each_framing_is_read(origin, reply):
    assert exchange(origin, reply).body == b"abc"


@pytest.mark.parametrize("reply, failure", [
    (b"HTTP/1.1 200 OK\nContent-Length: 0\n\n", Malformed),
    (response(b"", {"Name ": "value"}), Malformed),
    (response(b"a", [("Content-Length", 1), ("Content-Length", 1)]), Malformed),
    (response(chunked(b""), {"Content-Length": 5, "Transfer-Encoding": "chunked"}), Malformed),
    (response(b"ab", {"Content-Length": 3}), Truncated),
    (response(chunked(b"ab"), {"Transfer-Encoding": "chunked"}), Truncated),
], ids=["bare-lf", "space", "two-lengths", "two-framings", "short", "no-last-chunk"])
def test_a_bad_response_fails(origin, reply, failure):
    with pytest.raises(failure):
        exchange(origin, reply)


def test_a_failure_in_a_handler_reaches_the_test():
    with pytest.raises(ZeroDivisionError), ScriptedOrigin(lambda request, connection: 1 / 0) as origin:
        with Client(("127.0.0.1", origin.port)) as client:
            client.send_request("GET", "/")
            assert client.at_end()
