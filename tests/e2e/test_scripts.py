"""scripts/quickstart and scripts/bench, on programs that are already built."""

import json
import os
import re
import shlex

import pytest

from lab.portico import TREE, Cluster
from lab.process import run
from lab.wrk import parse
from support.client import fetch


def test_quickstart_shows_a_miss_and_a_hit_and_leaves_a_cluster_running(cleanup, tmp_path, nginx):
    cluster = Cluster(tmp_path / "my cluster", {})
    cleanup.callback(cluster.stop)
    for _ in range(2):
        output = run(TREE / "scripts/quickstart", "--set", "store.size=64MiB", timeout=1200,
                     env={"PORTICO_DIR": str(cluster.folder)}).stdout
        assert re.findall(r"Cache-Status: portico; (\w+)", output) == ["fwd", "hit"]
    assert fetch(cluster, nginx.add("/mine", b"mine")).body == b"mine"

    commands = dict(re.findall(r"(Watch|Stop) it: +(.*)", output))
    assert "requests.hit_ram" in run(*shlex.split(commands["Watch"])).stdout
    run(*shlex.split(commands["Stop"]))
    assert cluster.ctl("stats", check=False).returncode == 1


needs_two_cpus = pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="the benchmark needs two CPUs")


@pytest.fixture
def bench(tmp_path):
    return lambda *arguments: run(TREE / "scripts/bench", "--runs", 1, "--seconds", 1, "--output", tmp_path,
                                  *arguments, timeout=1200, check=False)


@needs_two_cpus
def test_bench_prints_ratios_and_the_targets_that_it_can_judge(bench, tmp_path):
    result = bench("--case", "uncacheable-1k", "--case", "memif-hit-1k", "--case", "parse",
                   *(f"--server={name}" for name in ("portico", "haproxy", "bare-frames", "beast")))
    assert result.returncode == 0, result.stderr
    rates = {sample["contender"]: sample["values"][0]
             for sample in json.loads((tmp_path / "results.json").read_text())["samples"]
             if (sample["case"], sample["figure"]) == ("uncacheable-1k", "rate")}
    assert re.search(rf"HAProxy .*\| {rates['Portico'] / rates['HAProxy']:.2f} ", result.stdout)
    assert "the port's frame rate" in result.stdout and "Boost.Beast" in result.stdout
    assert "the fastest peer" not in result.stdout


@needs_two_cpus
def test_bench_fails_if_hits_were_not_hits(bench):
    result = bench("--case", "hit-1k", "--server", "portico", "--set", 'rule=[{action = "bypass"}]')
    assert (result.returncode, result.stdout) == (1, "")
    assert "were not hits" in result.stderr


def test_wrks_errors_are_noticed():
    load = parse("  10 requests in 1.00s, 1.00KB read\n"
                 "  Socket errors: connect 0, read 3, write 0, timeout 0\n"
                 "  Non-2xx or 3xx responses: 2\n"
                 "Requests/sec:      9.50\n")
    assert (load.requests, load.per_second, len(load.errors)) == (10, 9.5, 2)
