import json
import re
import time
from datetime import datetime

import pytest

from lab.portico import HOST_ADDRESS
from lab.process import wait_until
from support.client import fetch
from support.wire import response


@pytest.fixture
def log(tmp_path):
    return tmp_path / "access.txt"


def lines_in(log, count):
    wait_until(lambda: log.exists() and log.read_bytes().count(b"\n") >= count, f"{count} lines")
    return log.read_text(encoding="ascii").splitlines()


def test_squids_format(start_proxy, connect, origin, log):
    proxy = start_proxy({"access_log.path": log, "rule": '[{path_prefixes = "/no", action = "deny"}]'})
    origin.reply(b"body", {"Cache-Control": "max-age=60", "Content-Type": "text/html; charset=utf-8"})
    client = connect(proxy)
    began = time.time()
    for path in ("/a?b", "/a?b", "/a?b", "/no"):
        client.get(origin.url(path))
    connect(proxy).send(b"\x00nonsense\r\n\r\n")
    rows = [line.split() for line in lines_in(log, 5)]
    url = origin.url("/a?b")
    assert [row[2:4] + row[5:] for row in rows] == [
        [HOST_ADDRESS, "TCP_MISS/200", "GET", url, "-", f"HIER_DIRECT/{HOST_ADDRESS}", "text/html"],
        *[[HOST_ADDRESS, "TCP_MEM_HIT/200", "GET", url, "-", "HIER_NONE/-", "text/html"]] * 2,
        [HOST_ADDRESS, "TCP_DENIED/403", "GET", origin.url("/no"), "-", "HIER_NONE/-", "text/plain"],
        [HOST_ADDRESS, "NONE/400", "-", "-", "-", "HIER_NONE/-", "text/plain"]]
    assert all(began - 1 < float(row[0]) < time.time() + 1 and int(row[4]) > 100 for row in rows)


def test_a_clients_text_stays_text(start_node, origin, log):
    proxy = start_node({"access_log.path": log, "access_log.format": "combined",
                        "proxy.origin": origin.origin})
    origin.reply(b"body")
    headers = {"Host": "site.example", "User-Agent": 'a" "\\\t\xff', "Referer": "http://b/"}
    fetch(proxy, "/a?secret", headers)
    stamp, rest = re.fullmatch(rf"{HOST_ADDRESS} - - \[(.*?)\] (.*)", lines_in(log, 1)[0]).groups()
    assert abs(datetime.strptime(stamp, "%d/%b/%Y:%H:%M:%S %z").timestamp() - time.time()) < 60
    assert rest == r'"GET http://site.example/a?secret HTTP/1.1" 200 4 "http://b/" "a\x22 \x22\x5C\x09\xFF"'

    proxy.ctl("set", "access_log.format=json", "access_log.strip_query=true", f"access_log.path={log}.json")
    fetch(proxy, "/a?secret", headers)
    entry = json.loads(lines_in(log.with_suffix(".txt.json"), 1)[0])
    assert abs(datetime.fromisoformat(entry.pop("time")).timestamp() - time.time()) < 60
    assert 0 < entry.pop("seconds") < 60
    assert entry == {"client": HOST_ADDRESS, "method": "GET", "url": "http://site.example/a?", "status": 200,
                     "bytes": 4,
                     "outcome": "pass", "complete": True, "peer": HOST_ADDRESS, "content_type": "",
                     "referer": "http://b/", "user_agent": headers["User-Agent"]}


def test_handoffs_tunnels_and_broken_responses_are_logged_once(start_cluster, library, start_origin, connect,
                                                               log):
    broken = start_origin(lambda _, link: link.send(response(b"half", {"Content-Length": 9})) or link.close())
    cluster = start_cluster({"ram_cache.size": 0, "access.connect_ports": broken.port})
    library.stock(cluster, ["/a/3000000"])
    cluster.ctl("set", f"access_log.path={log}", "access_log.format=json")
    library.get(cluster, "/a/3000000")
    lines_in(log, 1)
    with pytest.raises(AssertionError):
        fetch(cluster, broken.url())
    lines_in(log, 2)
    with connect(cluster) as client:
        client.request("CONNECT", f"{HOST_ADDRESS}:{broken.port}")
    cluster.stop()
    entries = map(json.loads, lines_in(log, 3))
    assert [(entry["outcome"], entry["status"], entry["bytes"], entry["complete"]) for entry in entries] == [
        ("hit_handoff", 200, 3_000_000, True), ("pass", 200, 4, False), ("tunnel", 200, 0, True)]


def test_rotation_loses_no_line(start_node, connect, library, log):
    node = start_node({"access_log.path": log, "access_log.max_size": 1000, "access_log.keep": 2})
    client = connect(node)
    for number in range(60):
        client.get(library.url(f"/{number}/1"))
    node.stop()
    files = sorted(log.parent.glob("access.txt*"), reverse=True)
    assert [file.suffix for file in files] == [".2", ".1", ".txt"]
    assert all(800 < file.stat().st_size <= 1000 for file in files[:2])
    numbers = [int(line.split("/")[4]) for file in files for line in file.read_text().splitlines()]
    assert numbers == list(range(numbers[0], 60))


def test_a_log_that_was_moved_is_begun_again(start_node, library, log):
    node = start_node({"access_log.path": log})
    library.get(node, "/old/1")
    lines_in(log, 1)
    log.rename(log.with_suffix(".old"))
    library.get(node, "/new/1")
    assert ["/new/" in line for line in lines_in(log, 1)] == [True]


def test_a_full_disk_costs_only_lines(start_node, library):
    node = start_node({"access_log.path": "/dev/full"})
    assert library.hits(node, ["/a/1"] * 3) == 2
    wait_until(lambda: node.stats()["access_log"]["drops"]["write_failed"] == 3, "the drops")
    assert node.stats()["access_log"]["lines"] == 0
