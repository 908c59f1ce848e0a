"""docs/metrics.md lists exactly what the programs report."""

import re
import subprocess
import time

from lab.portico import TREE
from support.wire import response


def described(text):
    return dict(re.findall(r"^# HELP (\S+) (.*)$", text, re.MULTILINE))


def test_the_page_lists_every_metric(start_cluster, start_node):
    cluster = start_cluster()
    reported = described(cluster.ctl("metrics").stdout)
    reported |= described(cluster.ctl("metrics", "--node", 1).stdout)
    cluster.stop()
    reported |= described(start_node().ctl("metrics").stdout)

    page = (TREE / "docs/metrics.md").read_text()
    listed = {name.replace(".", "_") for name in re.findall(r"^\| `([a-z_.0-9]+)`", page, re.MULTILINE)}
    assert {name.replace("_microseconds", "_seconds") for name in listed} == {
        name.removeprefix("portico_").removesuffix("_total") for name in reported}


def test_promtool_finds_no_fault(proxy, library):
    library.stock(proxy, ["/a/100", "/a/100"])
    for which in [[], *(["--node", number] for number, _ in enumerate(proxy.stats()["nodes"], 1))]:
        result = subprocess.run(["promtool", "check", "metrics"], input=proxy.ctl("metrics", *which).stdout,
                                capture_output=True, text=True)
        assert (result.returncode, result.stdout + result.stderr) == (0, "")


def test_latency_and_savings_are_counted(proxy, origin, client):
    origin.handler = lambda *_: time.sleep(0.06) or response(bytes(1000), {"Cache-Control": "max-age=60"})
    for _ in range(4):
        client.get(origin.url())
    stats = proxy.stats()
    assert stats["saved_bytes"] == 3000
    cache, slow = (stats["latency"]["first_byte_seconds"][source] for source in ("cache", "origin"))
    assert (cache["count"], cache["buckets"]["+Inf"], slow["count"], slow["buckets"]["0.05"]) == (3, 3, 1, 0)
    assert slow["sum"] >= 0.06
    assert 'latency_response_seconds_bucket{source="cache",le="60"} 3\n' in proxy.ctl("metrics").stdout
