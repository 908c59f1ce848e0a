"""A RAM hit's short way gives what the ordinary way would, or is not taken."""

import pytest

from lab.portico import PROXY_ADDRESS
from lab.process import wait_until
from support.client import fetch
from support.wire import response

pytestmark = pytest.mark.shared

FRESH = {"Cache-Control": "max-age=600", "ETag": '"1"'}


def short_hits(proxy):
    return proxy.stats()["cache"]["express_hits"]


def heat(proxy, client, target, headers=()):
    """Asks until a request has taken the short way, and gives its response."""
    def is_short():
        before = short_hits(proxy)
        replies.append(client.get(target, headers))
        return short_hits(proxy) > before
    replies = []
    wait_until(is_short, "a hit by the short way")
    return replies[-1]


def without_age(reply):
    return reply.status, reply.body, [field for field in reply.headers if field[0] != "Age"]


@pytest.mark.parametrize("version, headers", [
    ("1.1", {}), ("1.1", {"Connection": "close"}), ("1.0", {}), ("1.0", {"Connection": "keep-alive"})])
def test_both_ways_give_the_same_response(proxy, origin, client, connect, version, headers):
    origin.reply(b"body", FRESH | {"Age": "100"})
    heat(proxy, client, origin.url())
    before = short_hits(proxy)
    short = connect(proxy).request("GET", origin.url(), headers, version=version)
    ordinary = connect(proxy).request("GET", origin.url(), headers | {"Via": "1.1 other"}, version=version)
    assert short_hits(proxy) == before + 1
    assert without_age(short) == without_age(ordinary)
    assert 100 <= int(short.headers["Age"]) <= int(ordinary.headers["Age"])


def test_the_age_goes_on_and_the_object_expires(proxy, origin, client):
    origin.reply(b"old", {"Cache-Control": "max-age=2"})
    heat(proxy, client, origin.url())
    origin.reply(b"new", FRESH)
    replies = []
    wait_until(lambda: replies.append(client.get(origin.url())) or replies[-1].body == b"new", "expiry")
    assert {reply.headers["Age"] for reply in replies[:-1]} <= {"0", "1"}


def test_another_variant_is_not_given(proxy, origin, client):
    origin.handler = lambda request, _: response(request.headers["X-Kind"].encode(),
                                                 FRESH | {"Vary": "X-Kind"})
    heat(proxy, client, origin.url(), {"X-Kind": "a"})
    assert [client.get(origin.url(), {"X-Kind": kind}).body for kind in "baba"] == [b"b", b"a", b"b", b"a"]


@pytest.mark.parametrize("headers, status, is_hit", [
    ({"Cache-Control": "no-cache"}, 200, False), ({"Pragma": "no-cache"}, 200, False),
    ({"If-None-Match": '"1"'}, 304, True), ({"Range": "bytes=1-2"}, 206, True),
    ({"If-Match": '"1"'}, 200, False), ({"Expect": "nonsense"}, 417, False)])
def test_fields_keep_their_say(proxy, origin, client, headers, status, is_hit):
    origin.reply(b"body", FRESH)
    heat(proxy, client, origin.url())
    reply = client.get(origin.url(), headers)
    assert (reply.status, reply.is_hit) == (status, is_hit)


def test_an_unsafe_method_ends_it(proxy, origin, client):
    origin.reply(b"old", FRESH)
    heat(proxy, client, origin.url())
    origin.reply(b"new", FRESH)
    client.request("PUT", origin.url(), body=b"")
    assert client.get(origin.url()).body == b"new"


def test_a_host_field_cannot_spell_part_of_the_path(start_proxy, origin, connect):
    proxy = start_proxy({"proxy.origin": origin.origin})
    origin.reply(b"body", FRESH)
    heat(proxy, connect(proxy), "/a/b", {"Host": "site.example"})
    assert fetch(proxy, "/b", {"Host": "site.example/a"}).status == 400


def test_a_stranger_is_still_refused(start_node, origin, connect):
    proxy = start_node()
    origin.reply(b"body", FRESH)
    heat(proxy, connect(proxy), origin.url())
    assert connect(proxy, source=PROXY_ADDRESS).get(origin.url()).status == 403
