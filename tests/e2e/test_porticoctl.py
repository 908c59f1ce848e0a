"""porticoctl's commands, and what they leave behind."""

import json
import os
import shutil
import signal
import socket
from pathlib import Path

import pytest

from lab.network import ip
from lab.portico import BUILD, Cluster, porticoctl
from lab.process import run, wait_until
from support.client import fetch

SMALL = ["--set", "store.size=16MiB"]


def interfaces():
    return sorted(name for _, name in socket.if_nameindex())


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def assert_nothing_is_left(cluster, pids=()):
    assert interfaces() == ["lo"]
    assert {file.suffix for file in cluster.folder.glob("*")} <= {".store", ".state", ".log"}
    assert [pid for pid in pids if is_running(pid)] == []


def assert_fails(result, words, status=1):
    assert result.returncode == status and words in result.stderr, result


@pytest.fixture
def idle(cleanup, tmp_path):
    """A cluster that the test starts itself."""
    cluster = Cluster(tmp_path / "cluster", {"store.size": "16MiB"})
    cleanup.callback(cluster.stop)
    return cluster


@pytest.fixture
def with_dataplane(tmp_path):
    """with_dataplane(script): a porticoctl whose dataplane first runs the script. $2 is its settings file."""
    def make(script):
        folder = tmp_path / "bin"
        folder.mkdir()
        (folder / "portico-wp").symlink_to(BUILD / "portico-wp")
        wrapper = folder / "portico-dataplane"
        wrapper.write_text(f'#!/bin/sh\n{script}\nexec "{BUILD}/portico-dataplane" "$@"\n')
        wrapper.chmod(0o755)
        return shutil.copy(BUILD / "porticoctl", folder)
    return make


def test_down_removes_all_but_stores_and_logs(cluster):
    pids = cluster.pids()
    assert list(pids) == ["porticoctl", "node-1", "node-2", "dataplane"]
    cluster.stop()
    assert_nothing_is_left(cluster, pids.values())
    assert sorted(file.name for file in cluster.folder.glob("*.store")) == ["node-1.store", "node-2.store"]
    assert "No cluster is running" in cluster.ctl("down").stdout


def test_only_the_host_end_has_an_address_and_no_namespace_is_named(idle):
    namespaces = ip("netns", "list")
    idle.start()
    addresses = {link["ifname"]: [a["local"] for a in link["addr_info"]]
                 for link in json.loads(ip("-json", "address")) if link["ifname"] != "lo"}
    assert addresses == {"portico0": ["198.18.0.1"], "portico0-port": []}
    assert ip("netns", "list") == namespaces
    assert len({os.readlink(f"/proc/{pid}/ns/net") for pid in idle.pids().values()}) == 3


@pytest.mark.parametrize("stop_signal", [signal.SIGINT, signal.SIGTERM], ids=["SIGINT", "SIGTERM"])
def test_in_the_foreground_a_signal_stops_it(idle, spawn, nginx, stop_signal):
    up = spawn(BUILD / "porticoctl", "--dir", idle.folder, "up", "--wp", 1, *SMALL)
    up.wait_until(lambda: "Portico is up" in up.output(), "the cluster")
    pids = idle.pids().values()
    assert fetch(idle, nginx.add("/a", b"a")).body == b"a"
    assert up.stop(stop_signal) == 0
    assert_nothing_is_left(idle, pids)


def test_in_the_foreground_the_dataplanes_death_is_a_failure(idle, spawn):
    up = spawn(BUILD / "porticoctl", "--dir", idle.folder, "up", *SMALL)
    up.wait_until(lambda: "Portico is up" in up.output(), "the cluster")
    pids = idle.pids().values()
    idle.kill("dataplane")
    assert up.wait() == 1
    assert "dataplane was ended by signal 9" in up.output()
    assert_nothing_is_left(idle, pids)


def test_origin_makes_a_reverse_proxy_and_set_wins_over_the_file(idle, nginx, write_config):
    config = write_config('[proxy]\nname = "from-file"\nlisten = 80\n')
    output = idle.ctl("up", "--detach", "--wp", 0, "--origin", nginx.origin, "--config", config,
                      "--cores", min(os.sched_getaffinity(0)), "--set", "proxy.listen=3128").stdout
    assert "198.18.0.2:3128: a reverse proxy" in output
    nginx.add("/a", b"a")
    response = fetch(idle, "/a")
    assert response.body == b"a" and "from-file" in response.headers["Via"]


def test_a_second_up_fails_and_harms_nothing(cluster):
    pids = cluster.pids()
    assert_fails(cluster.ctl("up", "--detach", check=False), "already running")
    assert cluster.pids() == pids and cluster.stats()["cluster"]["nodes_up"] == 2


def test_a_subnet_clash_names_the_route(idle):
    ip("route", "add", "blackhole", "198.18.0.0/15")
    assert_fails(idle.ctl("up", "--detach", check=False), "clashes with the route to 198.18.0.0/15")
    assert_nothing_is_left(idle)


def test_a_second_cluster_needs_a_subnet_of_its_own(cluster, idle, nginx):
    assert_fails(idle.ctl("up", "--detach", check=False), "another embedded cluster")
    idle.ctl("up", "--detach", "--wp", 1, "--set", "embedded.subnet=10.9.8.16/28", *SMALL)
    idle.address = ("10.9.8.18", 3128)
    nginx.add("/a", b"a")
    assert fetch(idle, "http://10.9.8.17:8080/a").body == b"a"
    idle.stop()
    assert fetch(cluster, nginx.url("/a")).body == b"a"


def test_down_after_kill_9_cleans_up(cluster):
    pids = cluster.pids().values()
    cluster.kill("porticoctl")
    cluster.stop()
    assert_nothing_is_left(cluster, pids)


def test_a_stranger_with_a_recorded_pid_is_left_alone(cluster, spawn):
    state = cluster.state()
    cluster.kill()
    stranger = spawn("sleep", 600)
    state["processes"].append({**state["processes"][0], "pid": stranger.pid})
    (cluster.folder / "portico.run/state.json").write_text(json.dumps(state))
    cluster.stop()
    assert stranger.is_running()


def test_the_folder_may_be_long_and_odd(cleanup, tmp_path, nginx):
    folder = tmp_path / ("a \"b\" 'c' $d; é," + "x" * 120)
    cluster = cleanup.enter_context(Cluster(folder, {"store.size": "16MiB"}))
    assert fetch(cluster, nginx.add("/a", b"a")).body == b"a"
    assert all("store" in node for node in cluster.stats()["nodes"])


def test_a_folder_that_anybody_may_write_to_is_refused(idle, tmp_path):
    (tmp_path / "public").mkdir()
    (tmp_path / "public").chmod(0o777)
    assert_fails(porticoctl("--dir", tmp_path / "public", "up", "--detach", check=False), "anybody may write")


def test_a_node_that_cannot_start_has_its_error_shown(idle):
    (idle.folder / "node-2.store").mkdir(parents=True)
    result = idle.ctl("up", "--detach", *SMALL, check=False)
    assert_fails(result, "node-2 ended with status")
    assert (idle.folder / "node-2.log").read_text().strip().splitlines()[-1] in result.stderr
    assert_nothing_is_left(idle)


def test_af_packet_is_used_where_the_kernel_port_fails(idle, nginx, with_dataplane):
    program = with_dataplane('if grep -q kernel,iface "$2"; then echo not here; exit 1; fi')
    up = [program, "--dir", idle.folder, "up", "--detach", *SMALL]
    assert_fails(run(*up, "--set", "embedded.driver=kernel", check=False), "not here")
    assert_nothing_is_left(idle)
    assert "so af_packet is used" in run(*up).stderr
    assert fetch(idle, nginx.add("/a", b"a")).body == b"a"


def test_interrupting_a_detached_start_leaves_nothing(idle, spawn, with_dataplane):
    up = spawn(with_dataplane("echo stuck; exec sleep 600"), "--dir", idle.folder, "up", "--detach", *SMALL)
    log = idle.folder / "dataplane.log"
    up.wait_until(lambda: log.exists() and "dataplane" in idle.pids(), "the dataplane to be started")
    pids = idle.pids()
    up.stop()
    wait_until(lambda: not is_running(pids["porticoctl"]), "the supervisor to end")
    assert_nothing_is_left(idle, pids.values())


def test_stats_and_metrics_count_requests(cluster, nginx):
    url = nginx.add("/a", b"a")
    for _ in range(3):
        fetch(cluster, url)
    stats = cluster.stats()
    assert (stats["requests"]["miss"], stats["requests"]["hit_ram"]) == (1, 2)
    assert [node["address"] for node in stats["nodes"]] == ["198.18.0.10:7400", "198.18.0.11:7400"]
    assert ["requests.hit_ram", "2"] in [line.split() for line in cluster.ctl("stats").stdout.splitlines()]
    assert "# TYPE portico_requests" in cluster.ctl("metrics").stdout
    assert "portico_store_objects" in cluster.ctl("metrics", "--node", 2).stdout
    assert_fails(cluster.ctl("metrics", "--node", 3, check=False), "no node 3")


def test_stats_name_a_node_that_is_down(cluster):
    cluster.kill("node-1")
    assert ["error" in node for node in cluster.stats()["nodes"]] == [True, False]


def test_stats_of_a_lone_node(start_node):
    stats = start_node().stats()
    assert (stats["store"]["objects"], stats["nodes"]) == (0, [])


@pytest.mark.parametrize("arguments, status, words", [
    ([], 2, "Usage"),
    (["sideways"], 2, "sideways"),
    (["up", "--wp", "-1"], 2, "--wp"),
    (["up", "--wp", "65"], 2, "--wp"),
    (["up", "--set", "ram_cache.sise=0"], 1, "ram_cache.size"),
    (["up", "--origin", "ftp://example"], 1, "proxy.origin"),
    (["up", "--config", "missing.toml"], 1, "missing.toml"),
    (["stats"], 1, "no cluster is running"),
    (["metrics", "--socket", "missing.sock"], 1, "missing.sock"),
    (["down", "--socket", "missing.sock"], 1, "not --socket"),
], ids=str)
def test_mistakes_are_named_and_make_nothing(idle, arguments, status, words):
    assert_fails(idle.ctl(*arguments, check=False), words, status)
    assert not idle.folder.exists()


def test_check_names_the_file_and_line(write_config):
    assert "is valid" in porticoctl("check", write_config('[ram_cache]\nsize = "1 GiB"\n')).stdout
    bad_size = write_config('[ram_cache]\nsize = "much"\n')
    assert_fails(porticoctl("check", bad_size, check=False), f"{bad_size}:2")
    bad_regex = write_config('\n[[rule]]\nurl_regex = "("\naction = "deny"\n')
    assert_fails(porticoctl("check", bad_regex, check=False), f"{bad_regex}:2")


def test_purge_takes_a_url_a_prefix_or_a_pattern(cluster, nginx):
    url = nginx.add("/a/b.iso", b"bytes")
    for arguments in ([url], ["--prefix", nginx.url("/a/")], ["--pattern", r"\.iso$"]):
        assert not fetch(cluster, url).is_hit
        assert json.loads(cluster.ctl("purge", "--json", url + "x").stdout)["removed"] == 0
        assert fetch(cluster, url).is_hit
        assert "Records removed" in cluster.ctl("purge", *arguments).stdout
    assert not fetch(cluster, url).is_hit

    for arguments, status, words in ((["b.iso"], 1, "not an http:// or https:// URL"),
                                     (["--pattern", "("], 1, "cannot compile"),
                                     ([], 2, "required"), ([url, "--prefix", url], 2, "--prefix")):
        result = cluster.ctl("purge", *arguments, check=False)
        assert (result.returncode, words in result.stderr) == (status, True), result.stderr
