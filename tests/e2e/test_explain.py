"""porticoctl explain agrees with what a request then meets."""

import pytest

from lab.portico import Cluster
from support.files import RAM_AND_STORE

pytestmark = pytest.mark.shared

RULES = """[{name = "no ads", hosts = "ads.example", action = "deny"},
            {path_prefixes = "/live", action = "bypass"},
            {name = "one key", path_prefixes = "/shared", key_drop_query = "token", ttl = "1h"}]"""


@pytest.mark.parametrize("where", RAM_AND_STORE)
def test_it_finds_a_stored_object(proxy, library, where):
    url = library.url("/a/100")
    assert proxy.ask("explain", url)["verdict"] == "miss"
    library.stock(proxy, ["/a/100"])
    facts = proxy.ask("explain", url)
    assert (facts["verdict"], facts["key"], facts["object"]["length"],
            facts["object"]["lifetime"]) == ("hit", url, 100, 3600)
    if isinstance(proxy, Cluster):
        assert len(facts["hinted"]) == 1
    assert facts["places"] == ["ram"] * (where == "ram") + (facts["hinted"] or ["store"])
    assert "Verdict  hit: it is stored" in proxy.ctl("explain", url).stdout
    assert library.fetches("/a/100") == 1


@pytest.mark.parametrize("headers, verdict, refusal, words", [
    ({"Cache-Control": "private"}, "miss", "private", "rule.ignore"),
    ({}, "miss", "no-freshness", "rule.ttl"),
    ({"Set-Cookie": "a=1", "ETag": '"1"'}, "miss", "cookie", "cookie"),
    ({"Cache-Control": "max-age=0", "ETag": '"1"'}, "stale", None, "no longer fresh")])
def test_it_says_why_a_response_is_not_reused(proxy, origin, client, headers, verdict, refusal, words):
    origin.reply(b"body", headers)
    client.get(origin.url())
    facts = proxy.ask("explain", origin.url())
    assert (facts["verdict"], facts["refusal"]) == (verdict, refusal) and words in facts["reason"]
    assert not client.get(origin.url()).is_hit


@pytest.mark.settings({"rule": RULES})
def test_it_names_the_rules(proxy):
    def explain(url):
        facts = proxy.ask("explain", url)
        return facts["verdict"], facts["key"], [(rule["effect"], rule["name"]) for rule in facts["rules"]]
    assert explain("http://ADS.example:80/") == ("denied", "http://ads.example/", [("action", "no ads")])
    assert explain("http://a/live") == ("bypass", "http://a/live", [("bypass", "")])
    assert explain("http://a/cgi-bin/x") == ("bypass", "http://a/cgi-bin/x", [])
    assert explain("http://a/shared?token=1&b") == ("miss", "http://a/shared?b",
                                                    [("ttl", "one key"), ("key_query", "one key")])


def test_a_rule_is_named_by_the_users_own_file(start_proxy):
    proxy = start_proxy(toml='\n[[rule]]\nttl = "1h"\n')
    assert f"ttl from {proxy.config}:2\n" in proxy.ctl("explain", "http://a/").stdout


@pytest.mark.parametrize("url", ["example.com", "ftp://example.com/", "http://a/\x1b[2J"])
def test_anything_but_an_http_url_is_refused(proxy, url):
    result = proxy.ctl("explain", url, check=False)
    assert result.returncode == 1 and "not an http:// or" in result.stderr and "\x1b" not in result.stderr
