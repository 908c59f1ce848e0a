"""The fast path gives what the full path would, or is not taken."""

import pytest

from lab.network import ip
from lab.process import wait_until
from support.client import fetch
from support.wire import response

pytestmark = pytest.mark.shared

STRANGER = "198.18.0.9"
FRESH = {"Cache-Control": "max-age=600", "ETag": '"1"'}


def fast_hits(proxy):
    return proxy.stats()["cache"]["express_hits"]


def heat(proxy, client, target, headers=()):
    """Asks until a request has taken the fast path, and gives its response."""
    def is_fast():
        before = fast_hits(proxy)
        replies.append(client.get(target, headers))
        return fast_hits(proxy) > before
    replies = []
    wait_until(is_fast, "a hit by the fast path")
    return replies[-1]


def without_age(reply):
    return reply.status, reply.body, [field for field in reply.headers if field[0] != "Age"]


@pytest.mark.parametrize("version, headers", [
    ("1.1", {}), ("1.1", {"Connection": "close"}), ("1.0", {}), ("1.0", {"Connection": "keep-alive"})])
def test_both_ways_give_the_same_response(proxy, origin, client, connect, version, headers):
    origin.reply(b"body", FRESH | {"Age": "100"})
    heat(proxy, client, origin.url())
    before = fast_hits(proxy)
    fast = connect(proxy).request("GET", origin.url(), headers, version=version)
    ordinary = connect(proxy).request("GET", origin.url(), headers | {"Pragma": "x"}, version=version)
    assert fast_hits(proxy) == before + 1
    assert without_age(fast) == without_age(ordinary)
    assert 100 <= int(fast.headers["Age"]) <= int(ordinary.headers["Age"])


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
    ({"If-Match": '"2"'}, 200, False), ({"Expect": "nonsense"}, 417, False)])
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


REFUSALS = {
    "client-denied": ({"source": STRANGER}, {}, 403),
    "loop": ({}, {"Via": "1.1 this-proxy"}, 508),
    "expectation": ({}, {"Expect": "nonsense"}, 417),
    "bad-request": ({}, {"Content-Length": "x"}, 400),
}


@pytest.mark.settings({"proxy.name": "this-proxy"})
@pytest.mark.parametrize("cause", REFUSALS)
def test_a_hot_object_is_refused_as_a_cold_one_is(proxy, origin, client, connect, cause):
    options, headers, status = REFUSALS[cause]
    ip("address", "replace", STRANGER, "dev", "lo")
    origin.reply(b"body", FRESH)
    heat(proxy, client, origin.url("/hot"))
    hot, cold = (connect(proxy, **options).get(origin.url(path), headers) for path in ("/hot", "/cold"))
    assert (hot.status, hot.cache_status["detail"]) == (status, cause)
    assert (hot.status, hot.body) == (cold.status, cold.body)


def test_a_new_rule_denies_a_hot_object(start_proxy, origin, connect):
    proxy = start_proxy(toml="")
    origin.reply(b"body", FRESH)
    heat(proxy, connect(proxy), origin.url())
    proxy.config.write_text('[[rule]]\npath_prefixes = ["/"]\naction = "deny"\n')
    proxy.ctl("reload")
    assert [fetch(proxy, origin.url()).cache_status["detail"] for _ in range(3)] == ["rule-denied"] * 3


@pytest.mark.parametrize("setting, cause", [("client_request_rate", "client-request-rate"),
                                            ("client_connections", "client-connections")])
def test_a_clients_limits_cover_a_hot_object(start_proxy, origin, connect, setting, cause):
    proxy = start_proxy({f"limits.{setting}": 20})
    origin.reply(b"body", FRESH)
    heat(proxy, connect(proxy), origin.url())
    assert cause in {connect(proxy).get(origin.url()).cache_status["detail"] for _ in range(200)}
