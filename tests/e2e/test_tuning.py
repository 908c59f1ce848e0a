"""get, set and reload, on programs that are serving."""

import os
import signal

import pytest

from lab.portico import HOST_ADDRESS, PROXY_ADDRESS, PROXY_PORT, Cluster
from lab.bench import load
from lab.process import wait_until
from support.client import fetch
from support.library import objects

DENY = '[[rule]]\npath_prefixes = "/a/"\naction = "deny"\n'


def test_get_shows_what_is_in_force(start_proxy):
    proxy = start_proxy({"ram_cache.size": "1.5 MB"})
    assert proxy.ctl("get", "ram_cache.size", "tcp.sack").stdout == (
        'ram_cache.size = "1536KiB"\ntcp.sack = true  # needs a restart\n')
    assert proxy.ask("get", "access")["access.connect_ports"] == {"value": [443], "toml": "[443]",
                                                                  "live": True}
    result = proxy.ctl("get", "ram_cache.sise", check=False)
    assert result.returncode == 1 and "did you mean ram_cache.size?" in result.stderr


def test_new_rules_hold_at_once_for_open_connections_and_hot_objects(proxy, client, library):
    url = library.url("/a/10")
    assert [client.get(url).is_hit for _ in range(4)][-1]
    assert proxy.ctl("set", 'rule=[{path_prefixes = "/a/", action = "deny"}]').stdout == "Changed: rule\n"
    assert fetch(proxy, url).status == 403
    assert proxy.ask("reload") == {"applied": ["rule"], "need_restart": []}
    assert client.get(url).is_hit
    proxy.ctl("set", "access.clients", "10.0.0.0/8")
    assert client.get(url).status == 403


def test_the_ram_cache_shrinks_and_grows(proxy, library):
    paths = library.stock(proxy, objects(20, 10_000))
    proxy.ctl("set", "ram_cache.size=64KB")
    assert 0 < proxy.stats()["ram_cache"]["bytes"] <= 65536
    assert library.hits(proxy, paths) == 20
    proxy.ctl("set", "ram_cache.size=0")
    assert library.get(proxy, paths[0]).cache_status["detail"] != "ram"
    proxy.ctl("set", "ram_cache.size=8MB")
    library.hits(proxy, paths)
    assert proxy.stats()["ram_cache"]["objects"] == 20


def test_the_stores_memory_shrinks(start_node, library):
    node = start_node({"ram_cache.size": 0})
    paths = library.stock(node, objects(5, 10_000))
    wait_until(lambda: library.hits(node, paths) and node.stats()["store"]["memory_cache_bytes"],
               "hot records")
    node.ctl("set", "store.memory_cache=0")
    assert node.stats()["store"]["memory_cache_bytes"] == 0
    assert library.hits(node, paths) == 5


@pytest.mark.shared
@pytest.mark.parametrize("faulty, words", [
    ("tcp.sack=false", "tcp.sack can change only with a restart"),
    ("ram_cache.sise=1", "porticoctl: ram_cache.sise: unknown setting; did you mean ram_cache.size?"),
    ("proxy.idle_timeout=5", "proxy.idle_timeout"), ("rule=[{url_regex = '('}]", "cannot compile"),
    ("access_log.path=/nowhere/log", "No such file"), ("nonsense", "not KEY=VALUE")])
def test_set_changes_all_or_nothing(proxy, faulty, words):
    before = proxy.ask("get")
    result = proxy.ctl("set", "ram_cache.size=1MB", faulty, check=False)
    assert result.returncode == 1 and words in result.stderr
    assert proxy.ask("get") == before


def test_reload_keeps_the_old_settings_if_the_file_is_faulty(start_proxy, connect, library):
    proxy = start_proxy(toml=DENY)
    client = connect(proxy)
    proxy.config.write_text("ram_cache.size = 0\n[[rule]]\nurl_regex = '('\n")
    result = proxy.ctl("reload", check=False)
    assert result.returncode == 1 and f"{proxy.config}:2" in result.stderr
    assert fetch(proxy, library.url("/a/1")).status == 403

    proxy.config.write_text("tcp.sack = false\n")
    for applied in (["rule"], []):
        assert proxy.ask("reload") == {"applied": applied, "need_restart": ["tcp.sack"]}
    assert proxy.ask("get", "tcp.sack")["tcp.sack"]["value"] is True
    assert client.get(library.url("/a/1")).status == 200


def test_sighup_reads_a_list_of_domains_again(start_proxy, connect, library, tmp_path):
    hosts = tmp_path / "blocked.txt"
    hosts.write_text("# nobody yet\n")
    proxy = start_proxy(toml='[[rule]]\nhosts_file = "blocked.txt"\naction = "deny"\n')
    client = connect(proxy)
    assert client.get(library.url("/a/1")).status == 200
    hosts.write_bytes(f"\ufeff.example.com\r\n {HOST_ADDRESS} # here\r\n".encode())
    os.kill(proxy.pids()["porticoctl"] if isinstance(proxy, Cluster) else proxy.process.pid, signal.SIGHUP)
    wait_until(lambda: client.get(library.url("/a/1")).status == 403, "the new list")
    assert {fetch(proxy, f"http://{host}/").status for host in ("example.com", "a.example.com")} == {403}


def test_a_new_hint_period_takes_effect_at_once(start_cluster, library):
    cluster = start_cluster({"hints.update_period": "1h", "hints.registration": "node", "ram_cache.size": 0,
                             "hints.size": "1KiB"})
    path, = library.stock(cluster, objects(1))
    assert cluster.ask("explain", library.url(path))["reason"] == "a node has it, but no hint says so yet"
    assert [node["fill"] for node in cluster.ask("hints")["nodes"]] == [0, 0]
    cluster.ctl("set", "hints.update_period=10ms")
    wait_until(lambda: library.is_cached(cluster, path), "the hint")
    assert sorted(node["fill"] for node in cluster.ask("hints")["nodes"]) == [0, 8 / 8192]
    assert "complete" in cluster.ctl("hints").stdout


def test_handoff_follows_its_settings(start_cluster, library):
    cluster = start_cluster({"ram_cache.size": 0})
    path, = library.stock(cluster, objects(1, 500_000))
    for assignment, way in [("threshold=1MB", "splice"), ("threshold=100KB", "handoff"),
                            ("enabled=false", "splice")]:
        cluster.ctl("set", f"handoff.{assignment}")
        assert library.get(cluster, path).cache_status["detail"] == way


def test_a_node_says_what_its_start_rules_out(cluster):
    result = cluster.ctl("set", "overload.connections=5", check=False)
    assert result.returncode == 1 and result.stderr.count("only with a restart") == 2


def test_no_connection_is_dropped_under_load(start_proxy):
    proxy = start_proxy({"proxy.origin": f"http://{HOST_ADDRESS}:8080"})

    def retune(_second):
        for size, action in [("100KB", "bypass"), ("0", "allow"), ("10MB", "allow")]:
            proxy.ctl("set", f"ram_cache.size={size}", f'rule=[{{url_regex = "7$", action = "{action}"}}]')
    report = load(f"{PROXY_ADDRESS}:{PROXY_PORT}", "--origin", f"{HOST_ADDRESS}:8080", "--objects", 200,
                  "--misses", 10,
                  "--connections", 8, "--rate", 2000, "--warm-up", 0, "--duration", "1.5s", on_second=retune)
    assert report["requests"] > 0 and proxy.stats()["clients"]["accepted"] == 8


def test_a_rule_gives_its_own_heuristic(start_proxy, origin, connect):
    client = connect(start_proxy(toml='[[rule]]\npath_prefixes = "/kept"\nheuristic_default = "1h"\n'))
    origin.reply(b"no dates")
    assert [client.get(origin.url(path)).is_hit for path in ("/kept", "/kept", "/b", "/b")] == [False, True,
                                                                                                False, False]
    origin.reply(b"its own lifetime", {"Cache-Control": "max-age=0"})
    assert [client.get(origin.url("/kept/2")).is_hit for _ in range(2)] == [False, False]
