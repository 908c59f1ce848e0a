"""Each effect in docs/rules.md, through a running proxy. The tests keep apart by their hosts and paths."""

import pytest

from lab.portico import HOST_ADDRESS
from support.client import fetch
from support.files import MIB, File
from support.wire import response

MAIN, OTHER = 8080, 8081
FRESH = {"Cache-Control": "max-age=3600"}
IGNORABLE = {
    "no-store": {"Cache-Control": "no-store, max-age=60"},
    "no-cache": {"Cache-Control": "no-cache, max-age=60"},
    "private": {"Cache-Control": "private, max-age=60"},
    "set-cookie": {"Set-Cookie": "id=1", "Last-Modified": "Mon, 01 Jan 2024 00:00:00 GMT"},
    "vary": FRESH | {"Vary": "X-Client"},
}
RULES = [
    'hosts = "order.test", path_prefixes = "/private/live", action = "bypass"',
    'hosts = "order.test", path_prefixes = "/private/open", action = "allow"',
    'hosts = "order.test", path_prefixes = "/private/open/live", action = "bypass"',
    'hosts = "order.test", path_prefixes = "/private", action = "deny"',
    'hosts = "order.test", path_prefixes = "/private/open/late", action = "deny"',
    'hosts = "order.test", path_prefixes = "/short", ttl = 0',
    'hosts = "order.test", ttl = "1h", key_keep_query = []',
    'hosts = ["denied.test", "denied.mirror.test", "*.below.test"], action = "deny"',
    r'''hosts = "regex.test", url_regex = '\.exe$', action = "deny"''',
    'hosts = "bypass.test", path_prefixes = "/live", action = "bypass"',
    'hosts = "ttl.test", ttl = "1h"',
    *(f'hosts = "{name}.test", ignore = "{name}"' for name in IGNORABLE),
    'hosts = "stubborn.test", ignore_client_directives = true',
    'hosts = "follow.test", path_prefixes = "/not", follow_redirects = false',
    'hosts = "follow.test", follow_redirects = true',
    'hosts = "*.mirror.test", key_host = "mirrors"',
    'hosts = "drop.test", key_drop_query = "token"',
    'hosts = "keep.test", key_keep_query = "id"',
    f'hosts = "routed.test", path_prefixes = "/other/", origin = "http://{HOST_ADDRESS}:{OTHER}"',
    f'hosts = "*.test", action = "allow", origin = "http://{HOST_ADDRESS}:{MAIN}"',
    f'hosts = "{HOST_ADDRESS}", action = "allow"',
    'action = "deny"',
]

pytestmark = pytest.mark.shared


@pytest.fixture
def settings(request, settings):
    """The shared proxy has RULES."""
    rules = "[" + ", ".join(f"{{{rule}}}" for rule in RULES) + "]"
    return settings | ({"rule": rules} if "proxy" in request.fixturenames else {})


@pytest.fixture
def origin(start_origin):
    return start_origin(lambda request, _: response(request.target.encode(), FRESH), port=MAIN)


def is_kept(client, url):
    return [client.get(url).is_hit for _ in range(2)] == [False, True]


@pytest.mark.parametrize("url, allowed", [
    ("http://denied.test/", False), ("http://DENIED.test.:81/", False), ("http://www.denied.test/", True),
    ("http://a.b.below.test/", False), ("http://below.test/", True), ("http://notbelow.test/", True),
    ("http://regex.test/a.exe", False), ("http://regex.test/a.%65xe", False),
    ("http://regex.test/a.exe?v=1", True), ("http://plain.test/a.exe", True),
    ("http://order.test/private/x", False), ("http://order.test//a/../%70rivate", False),
    ("http://order.test/private/open/../x", False), ("http://order.test/x/private", True),
    ("http://order.test/private/open/x", True), ("http://order.test/private/open/late", True),
    ("http://unlisted.example/", False),
])
def test_the_first_matching_action_decides(client, origin, url, allowed):
    reply = client.get(url)
    assert (reply.status, len(origin.requests)) == ((200, 1) if allowed else (403, 0))
    assert allowed or b"a rule denies" in reply.body


def test_deny_holds_for_every_method(proxy, origin):
    assert fetch(proxy, "http://denied.test/", method="POST", body=b"x").status == 403
    assert fetch(proxy, "denied.test:443", method="CONNECT").cache_status["detail"] == "rule-denied"
    assert not origin.requests


def test_deny_holds_for_an_object_that_an_alias_has_stored(client, origin):
    assert is_kept(client, "http://a.mirror.test/shared")
    assert client.get("http://denied.mirror.test/shared").status == 403


def test_each_effect_comes_from_the_first_rule_that_sets_it(client, origin):
    origin.reply(b"", {"ETag": '"1"'})
    assert not is_kept(client, "http://order.test/short")
    client.get("http://order.test/private/open/kept?a")
    assert client.get("http://order.test/private/open/kept?b").is_hit


def test_bypass_and_access_do_not_overrule_each_other(proxy, client, origin):
    assert fetch(proxy, "http://order.test/private/live").status == 403
    assert client.get("http://order.test/private/open/live").cache_status["fwd"] == "bypass"


def test_bypass(client, origin):
    assert [client.get("http://bypass.test/live").cache_status["fwd"] for _ in range(2)] == ["bypass"] * 2
    client.get("http://bypass.test/live", {"Range": "bytes=1-2"})
    assert [request.headers["Range"] for request in origin.requests] == [None, None, "bytes=1-2"]
    assert is_kept(client, "http://bypass.test/other")


@pytest.mark.parametrize("path, headers, status, kept", [
    ("/none", {}, 200, True), ("/expired", {"Cache-Control": "max-age=0"}, 200, True),
    ("/older", {"Cache-Control": "max-age=9000", "Age": 4000}, 200, False),
    ("/no-store", {"Cache-Control": "no-store"}, 200, False),
    ("/private", {"Cache-Control": "private"}, 200, False),
    ("/error", {}, 500, False), ("/404", {}, 404, False),
])
def test_ttl_replaces_the_lifetime_of_what_may_be_stored(client, origin, path, headers, status, kept):
    origin.reply(b"", headers, status)
    assert is_kept(client, f"http://ttl.test{path}") == kept


@pytest.mark.parametrize("name", IGNORABLE)
def test_ignore_disregards_only_what_it_names(client, origin, name):
    for directive, headers in IGNORABLE.items():
        origin.reply(b"", headers)
        _, second = (client.get(f"http://{name}.test/{directive}", {"X-Client": number}) for number in (1, 2))
        assert second.is_hit == (directive == name), directive
        assert not second.is_hit or "Set-Cookie" not in second.headers


@pytest.mark.parametrize("host", ["stubborn.test", "plain.test"])
def test_ignore_client_directives(client, origin, host):
    client.get(f"http://{host}/reload")
    for headers in ({"Cache-Control": "no-cache"}, {"Cache-Control": "max-age=0"}, {"Pragma": "no-cache"}):
        assert client.get(f"http://{host}/reload", headers).is_hit == (host == "stubborn.test"), headers


def redirect(origin, location):
    origin.reply(b"moved", {"Location": location}, 302)


def test_a_followed_redirect_is_stored_under_the_first_url(client, origin, start_origin):
    cdn = start_origin(file := File(3 * MIB))
    redirect(origin, cdn.url("/signed"))
    headers = {"Range": f"bytes={MIB - 5}-{MIB + 4}", "Cookie": "a=1"}
    for hit in (False, True):
        reply = client.get("http://follow.test/file", headers)
        assert (reply.is_hit, reply.body) == (hit, file.bytes(MIB - 5, MIB + 5))
    assert [(each.target, each.headers["Cookie"]) for each in cdn.requests] == [("/signed", None)]
    assert client.get("http://follow.test/not").status == client.get("http://plain.test/go").status == 302


@pytest.mark.parametrize("location, status, requests", [
    ("http://denied.test/", 403, 1), ("/again", 502, 6), ("https://follow.test/", 302, 1)])
def test_redirects_that_are_not_followed(client, origin, location, status, requests):
    redirect(origin, location)
    assert (client.get(f"http://follow.test/{status}").status, len(origin.requests)) == (status, requests)


def test_origin_by_host_and_path(client, origin, start_origin):
    other = start_origin(lambda *_: response(b"other"), port=OTHER)
    assert client.get("http://routed.test/other/a").body == b"other"
    assert client.get("http://routed.test/a").body == b"/a"
    assert client.get("http://plain.test/other/a").body == b"/other/a"
    assert [(each.headers["Host"], each.target) for each in other.requests] == [("routed.test", "/other/a")]


def test_key_host_lets_mirrors_share_objects_and_invalidations(client, origin):
    client.get("http://a.mirror.test/pool")
    assert client.get("http://b.mirror.test:81/pool").is_hit
    assert not client.get("http://plain.test/pool").is_hit
    assert origin.requests[0].headers["Host"] == "a.mirror.test"
    client.request("DELETE", "http://c.mirror.test/pool")
    assert not client.get("http://a.mirror.test/pool").is_hit


@pytest.mark.parametrize("host, same, different", [
    ("drop.test", ["id=1", "token=2&id=1"], ["id=2&token=1", "id=1&x=1", "id=1&token=1;id=2"]),
    ("keep.test", ["id=1", "x=2&id=1&y"], ["id=2&token=1", "id=1&ID=2", "id=1&id[]=2"]),
    ("plain.test", [], ["id=1", "token=1&id=1"]),
])
def test_query_parameters_in_the_key(client, origin, host, same, different):
    for query in ["id=1&token=1"] + different:
        assert client.get(f"http://{host}/q?{query}").body == f"/q?{query}".encode()
    for query in same:
        assert client.get(f"http://{host}/q?{query}").body == b"/q?id=1&token=1"


@pytest.mark.parametrize("path", ["/cgi-bin/a", "/wp-login.php", "/a?x=1&PHPSESSID=2", "/a;jsessionid=1"])
def test_built_in_patterns_bypass_unless_a_rule_sets_ttl(client, origin, path):
    assert not is_kept(client, f"http://plain.test{path}")
    assert is_kept(client, f"http://ttl.test{path}")


def test_ten_thousand_rules_keep_their_order_and_built_in_patterns_can_be_turned_off(start_proxy, origin):
    rules = [f'hosts = "{number // 2}.test"\naction = "{["allow", "deny"][(number // 2 + number) % 2]}"'
             for number in range(10_000)]
    proxy = start_proxy({"proxy.origin": origin.origin, "cache.builtin_rules": False},
                        toml="".join(f"[[rule]]\n{rule}\n" for rule in rules))
    statuses = [fetch(proxy, "/", {"Host": f"{number}.test"}).status for number in (0, 1, 4998, 4999, 5001)]
    assert statuses == [200, 403, 200, 403, 200]
    assert [fetch(proxy, "/cgi-bin/a").is_hit for _ in range(2)] == [False, True]
