"""portico-plan, on logs whose answers are known, and against a live cluster."""

import bz2
import gzip
import json
import lzma
import time
import tomllib

import pytest

from lab.bench import load
from lab.portico import BUILD, HOST_ADDRESS, PROXY_ADDRESS, porticoctl
from lab.process import run, wait_until
from support.wire import response

PROGRAM = BUILD / "portico-plan"
MIB = 2**20


def plan(command, *arguments):
    return json.loads(run(PROGRAM, command, "--json", *arguments).stdout)


def line(form, second, path, size=1000, status=200, method="GET", span="-"):
    moment = time.gmtime(1_700_000_000 + second)
    common = (f'[{time.strftime("%d/%b/%Y:%H:%M:%S", moment)} +0000] "{method} {path} HTTP/1.1" '
              f'{status} {size} "-" "agent"')
    return {"squid": f"{1_700_000_000 + second}.000  3 10.0.0.1 TCP_MISS/{status} {size} {method} "
                     f"http://a{path} - -/- -",
            "combined": f"10.0.0.1 - - {common}",
            "lancache": f'[game] 10.0.0.1 / - - - {common} "MISS" "a" "{span}"',
            "json": json.dumps({"time": time.strftime("%FT%T.000Z", moment), "method": method,
                                "url": f"http://a{path}", "status": status, "bytes": size})}[form] + "\n"


def range_line(path, begin, end):
    return line("lancache", 0, path, end - begin, 206, span=f"bytes={begin}-{end - 1}")


@pytest.fixture
def write_log(new_path):
    def write(lines, pack=bytes):
        (path := new_path("access")).write_bytes(pack("".join(lines).encode()))
        return path
    return write


@pytest.fixture
def synthetic(write_log):
    return write_log(run(PROGRAM, "synthesize", "--requests", 20_000, "--objects", 7000, "--bytes", "100MB",
                         "--span", "1h").stdout)


@pytest.mark.parametrize("form, pack", [("squid", bytes), ("combined", gzip.compress),
                                        ("lancache", bz2.compress),
                                        ("json", lzma.compress)])
def test_every_format_gives_the_known_answer(write_log, form, pack):
    requests = [("/a",), ("/a",), ("/a", 0, 304), ("/b", 3000), ("/b", 5000), ("/b", 5000),
                ("/c", 1000, 500), ("/c", 1000, 500), ("/d", 1000, 200, "POST"), ("/cgi-bin/e",)]
    log = write_log([line(form, 0, *requests[0]), "\n", "some words\r\n",
                     *(line(form, 1, *request) for request in requests[1:])], pack)
    report = plan("simulate", log)
    assert [report[name] for name in ("format", "requests", "uncacheable", "ram_hits", "hit_ratio",
                                      "skipped_lines")] == [
        form, 10, 4, 3, 0.3, 1]
    assert report["byte_hit_ratio"] == 6000 / 19_000
    assert report["first_skipped"].startswith(f"{log}:3: it is not a request")
    without_ram = plan("simulate", log, "--set", "ram_cache.size=0")
    assert [without_ram[name] for name in ("hit_ratio", "ram_hits", "node_load_removed")] == [0.3, 0, 0.6]


@pytest.fixture
def plan_ranges(write_log):
    """A span of None is a request for the whole of an object of 2.5 MiB."""
    def simulate(spans, *arguments, path="/a"):
        log = write_log(range_line(path, *span) if span else line("lancache", 0, path, 5 * MIB // 2)
                        for span in spans)
        return plan("simulate", "--wp-size", "10GiB", *arguments, log)
    return simulate


@pytest.mark.parametrize("ram", ["0", "64MiB"])
def test_only_what_is_missing_is_fetched(plan_ranges, ram):
    spans = [(0, 10), (500, 600), (5, 550), (MIB - 5, MIB + 5), (5 * 2**30, 5 * 2**30 + 1), (0, 600)]
    report = plan_ranges(spans * 2, "--set", f"ram_cache.size={ram}")
    assert (report["hits"], report["origin_bytes"], report["pushes"]) == (7, 611, 7)
    assert report["byte_hit_ratio"] == (report["bytes"] - 611) / report["bytes"]


def test_ranges_and_whole_objects_share_their_bytes(plan_ranges):
    report = plan_ranges([(10, 20), (2 * MIB + 5, 2 * MIB + 9), None, (MIB - 5, 5 * MIB // 2), None])
    assert (report["hits"], report["origin_bytes"], report["pushes"]) == (2, 5 * MIB // 2, 6)


def test_at_most_eight_runs_are_fetched(plan_ranges):
    held = [(100 * i, 101 * i) for i in range(1, 11)]
    assert plan_ranges([*held, (0, 2000)])["origin_bytes"] == 2000 + 1 + 2 + 3


def test_a_request_with_a_query_is_never_changed(plan_ranges, write_config):
    rule = write_config('[[rule]]\nhosts = "a"\nkey_keep_query = []')
    report = plan_ranges([(0, 10), (10, 20), (20, 30), (5, 40), (0, 40)], "--config", rule, path="/a?token")
    assert (report["hits"], report["origin_bytes"]) == (1, 65)


@pytest.mark.parametrize("before, size, read_ahead, fetched", [
    ([], 100, 2, 600), ([], 100, 0, 300), ([], MIB, 2, 5 * MIB),
    ([(450, 460)], 100, 2, 460), ([(290, 300)], 100, 2, 300), ([(4 * MIB, 5 * MIB)], MIB, 8, 5 * MIB)])
def test_a_reader_in_sequence_is_read_ahead_of(plan_ranges, before, size, read_ahead, fetched):
    spans = before + [(i * size, (i + 1) * size) for i in range(3)]
    assert plan_ranges(spans, "--set", f"cache.read_ahead={read_ahead}")["origin_bytes"] == fetched


def test_evicted_runs_are_fetched_again(write_log):
    """They are enough for the model to look for the runs that it can forget."""
    log = write_log([range_line(f"/{i}", 1, 2001) for i in range(20_000)] * 2)
    report = plan("simulate", log, "--wp", 1, "--set", "ram_cache.size=0", "--sweep", "wp-size=16MiB")
    assert (report["hits"], report["sweep"][0]["hits"]) == (20_000, 0)


def test_the_advice_leaves_room_for_rewritten_records(plan_ranges):
    spans = [(at, at + 60_000) for at in range(0, 40 * MIB, 65_536)]
    store = tomllib.loads(plan_ranges(spans * 2, "--wp", 1)["recommendation"])["store"]["size"]
    advised, small = plan_ranges(spans * 2, "--wp", 1, "--set", "ram_cache.size=0",
                                 "--sweep", f"wp-size={store},64MiB")["sweep"]
    assert small["hits"] < advised["hits"] == len(spans)


def test_what_a_log_leaves_out_is_no_hit(write_log):
    report = plan("simulate", write_log([line("squid", 0, "/a?"), line("squid", 0, "/b", status=206)] * 2))
    assert (report["hits"], report["unidentified_requests"]) == (0, 4)


def test_logs_are_merged_by_time_and_rules_apply(write_log, write_config):
    logs = [write_log(line("squid", second, f"/a?{second}", size) for second in seconds)
            for seconds, size in [((2, 4), 1000), ((1, 3), 9000)]]
    rule = write_config('[[rule]]\nhosts = "a"\nkey_keep_query = []')
    assert [plan("simulate", "--config", rule, *chosen)["hits"] for chosen in (logs, logs[:1])] == [0, 1]


def test_sweeps_show_what_the_papers_did(synthetic):
    report = plan("simulate", synthetic, "--wp-size", "16MiB", "--set", "ram_cache.size=0", "--set",
                  "hints.size=64KiB",
                  "--sweep", "hints.registration=eager,node", "--sweep", "hints.update_period=1s,5m")
    assert [list(row["settings"].values()) for row in report["sweep"]] == [
        ["eager", "1s"], ["eager", "5m"], ["node", "1s"], ["node", "5m"]]
    eager, slow_eager, node, slow_node = report["sweep"]
    assert eager["false_misses"] == 0
    assert slow_eager["false_misses"] < node["false_misses"] < slow_node["false_misses"]
    assert eager["false_hits"] < slow_eager["false_hits"]
    assert eager["hint_updates"] < 0.55 * node["hint_updates"]


def test_the_recommended_sizes_are_enough(synthetic, write_config):
    report = plan("simulate", synthetic, "--wp", 3, "--sweep", "wp-size=100GiB")
    assert (report["requests"], report["sweep"][0]["hits"]) == (20_000, 13_000)
    assert tomllib.loads(report["recommendation"])["store"]["size"] == "64MiB"
    config = write_config(report["recommendation"])
    porticoctl("check", config)
    advised = plan("simulate", synthetic, "--wp", 3, "--config", config)
    assert advised["hits"] >= 0.98 * 13_000 and advised["false_hit_ratio"] < 0.003


def test_it_predicts_a_live_cluster(start_cluster, write_log):
    """Stores without limit would hit 65%. `pytest -s` shows the figures."""
    synthetic = write_log(run(PROGRAM, "synthesize", "--requests", 12_000, "--objects", 4200, "--bytes",
                              "250MB").stdout)
    settings = {"ram_cache.size": "2MiB", "store.size": "16MiB"}
    cluster = start_cluster(settings | {"proxy.origin": f"http://{HOST_ADDRESS}:8080"})
    live = load(f"{PROXY_ADDRESS}:3128", "--origin", f"{HOST_ADDRESS}:8080", "--log", synthetic,
                "--connections", 16,
                "--duration", "5m")
    predicted = plan("simulate", synthetic, *(f"--set={key}={value}" for key, value in settings.items()))
    hit_ratio = 1 - live["origin_requests"] / live["requests"]
    ram_hit_ratio = cluster.stats()["requests"]["hit_ram"] / live["requests"]
    print(f"hits {hit_ratio:.2%}, predicted {predicted['hit_ratio']:.2%};",
          f"from RAM {ram_hit_ratio:.2%}, predicted {predicted['ram_hit_ratio']:.2%}")
    assert live["requests"] == predicted["requests"] and predicted["hit_ratio"] < 0.6
    assert predicted["hit_ratio"] == pytest.approx(hit_ratio, abs=0.02)


@pytest.mark.parametrize("form", ["squid", "combined", "json"])
def test_it_reads_our_own_logs(start_node, origin, connect, tmp_path, form):
    origin.handler = lambda *_: response(b"body", {"Cache-Control": "max-age=60"})
    log = tmp_path / "access.txt"
    client = connect(start_node({"access_log.path": log, "access_log.format": form,
                                 "proxy.origin": origin.origin}))
    assert [client.get(f"/{name}").is_hit for name in "aaab"] == [False, True, True, False]
    wait_until(lambda: log.read_text().count("\n") == 4, "the log")
    report = plan("simulate", log)
    assert (report["hit_ratio"], report["logged_hit_ratio"]) == (0.5, None if form == "combined" else 0.5)


def test_the_page_stands_alone_and_text_stays_text(synthetic, tmp_path):
    log, page = synthetic.rename(tmp_path / "<script>.txt"), tmp_path / "report.html"
    run(PROGRAM, "simulate", log, "--html", page, "--sweep", "wp=1,2")
    html = page.read_text()
    assert html.count("<svg") == 3 and "65.0% of the requests" in html
    assert not any(text in html for text in ("<script", "src=", "href=", "nan"))
    assert run(PROGRAM, "simulate", "--html", log, "/dev/null", check=False).returncode == 1
    assert plan("simulate", log)["requests"] == 20_000


def test_the_model_follows_the_papers_costs():
    two, many = plan("model"), plan("model", "--wp", 64, "--target", 1)
    assert two["designs"][0]["requests_per_second"] == pytest.approx(2e6 / (0.65 * 2518 + 0.35 * 1392))
    assert (two["bottleneck"], many["bottleneck"]) == ("nodes", "accelerators")
    assert two["cost_performance"] == pytest.approx(two["speedup"] * 2 / 3)
    assert many["needed"] == {"accelerators": 4, "nodes": 16}
    assert plan("model", "--cost", "disk=9000")["bottleneck"] == "disks"


def test_the_model_takes_measured_costs(tmp_path):
    figures = [("memif-hit-1k", "Portico", "cpu_us", 3), ("memif-hit-1m", "Portico", "cpu_us", 900),
               ("memif-uncacheable-1k", "Portico", "cpu_us", 20), ("mix", "Portico", "node_cpu_us", 60),
               ("mix-1m", "Portico", "node_cpu_us", 600), ("mix", "A node alone", "cpu_us", 90),
               ("mix-1m", "A node alone", "cpu_us", 700)]
    (results := tmp_path / "results.json").write_text(json.dumps({"samples": [
        {"case": case, "contender": contender, "figure": figure, "values": [9999, value, 0]}
        for case, contender, figure, value in figures]}))
    costs = plan("model", "--bench", results, "--size", 10**6)["costs"]
    assert [costs[name] for name in ("ram_hit", "node_hit", "lone_miss")] == pytest.approx([900, 1000, 700])


def test_routers_spare_the_servers_more_than_proxies(synthetic):
    rows = plan("tree", "--cache-size", "1MiB", "--mans", synthetic)["designs"]
    assert len(rows) == 8
    for proxy, router in zip(rows[::2], rows[1::2]):
        assert router["server_requests"] < proxy["server_requests"] < proxy["requests"] == 20_000


@pytest.mark.parametrize("content, arguments, words", [
    (b"", [], "they are empty"),
    (b"words\n", [], ":1: it is not a request"),
    (line("combined", 0, "/").replace("Nov", "Nix").encode(), [], ":1: its time cannot be read"),
    (line("squid", 0, "/").encode("utf-16"), [], "UTF-16"),
    (line("squid", 0, "/").replace("\n", "\r").encode() * 2, [], "carriage return"),
    (gzip.compress(line("squid", 0, "/").encode(), mtime=0)[:-12], [], "truncated"),
    (b"", ["--sweep", "proxy.name=a"], "cannot sweep proxy.name"),
    (b"", ["--sweep", "wp=1,65"], "from 0 to 64"),
    (b"", ["--wp-size", "1MB"], "store.size"),
], ids=range(9))
def test_mistakes_are_named(tmp_path, content, arguments, words):
    (log := tmp_path / "log").write_bytes(content)
    result = run(PROGRAM, "simulate", log, *arguments, check=False)
    assert (result.returncode, result.stdout) == (1, "") and words in result.stderr
