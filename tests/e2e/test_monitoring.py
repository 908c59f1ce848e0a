"""admin.listen, top, packet capture and DPDK's telemetry."""

import json
import os
import re
import shutil
import signal
import subprocess
import threading

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from lab.portico import BUILD
from lab.process import run, wait_until
from support.client import Client
from support.wire import response

ADMIN = ("127.0.0.1", 9180)

pytestmark = pytest.mark.settings({"admin.listen": "127.0.0.1:9180"})


def look(path, method="GET", headers=()):
    with Client(ADMIN) as client:
        return client.request(method, path, headers, b"{}" if method == "POST" else None)


def health():
    reply = look("/health")
    return reply.status, json.loads(reply.body)["status"]


def test_onlookers_change_nothing_and_see_no_settings(proxy):
    assert b"portico_requests_total{" in look("/metrics").body
    assert (look("/", "HEAD").status, look("/nothing").status, look("/metrics", "POST").status) == (200, 404,
                                                                                                    405)
    for route in ("settings", "reload", "explain", "purge", "drain", "capture"):
        assert look(f"/v1/{route}", "POST").status == 403
    assert look("/v1/settings").status == 403
    assert [look("/v1/stats", headers={"Host": host}).status for host in ("localhost:9180",
                                                                          "evil.example")] == [200, 403]


def test_sigterm_drains_and_health_says_so(cluster, origin, connect):
    go_on = threading.Event()
    origin.handler = lambda _, link: link.stall(go_on) or response(b"late")
    assert health() == (200, "ok")
    cluster.kill("node-1")
    wait_until(lambda: health() == (200, "degraded"), "the node to be missed")

    client = connect(cluster)
    client.send_request("GET", origin.url())
    wait_until(lambda: origin.requests, "the request")
    os.kill(cluster.pids()["dataplane"], signal.SIGTERM)
    wait_until(lambda: health() == (503, "stopping"), "the draining")
    go_on.set()
    reply = client.read_response("GET")
    assert (reply.body, reply.headers["Connection"]) == (b"late", "close")


@pytest.fixture
def browser(cleanup, tmp_path):
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in ["headless", "disable-gpu", "no-first-run", "disable-background-networking",
                 "disable-component-update",
                 "window-size=1200,900", f"user-data-dir={tmp_path / 'browser'}",
                 *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    return cleanup.enter_context(webdriver.Chrome(service=Service(shutil.which("chromedriver")),
                                                  options=options))


def test_the_status_page_follows_the_cluster(cluster, library, browser):
    def text_of(selector):
        return browser.execute_script("return document.querySelector(arguments[0])?.innerText ?? ''",
                                      selector)

    browser.get("http://127.0.0.1:9180/")
    wait_until(lambda: text_of("#health") == "ok", "the first reading")
    assert [title.text for title in browser.find_elements(By.CSS_SELECTOR, "#charts h2")] == [
        "Requests per second", "Traffic, Mbit/s", "Hit ratio, %", "Nodes' load, %"]
    library.hits(cluster, ["/a/1024"] * 4)
    wait_until(lambda: re.search(r"Requests\s+4\s+Hit ratio\s+75.0%\s+Bytes saved\s+3 KiB",
                                 text_of("#totals")), "the totals")
    height = "return document.querySelector('#requests path').getBBox().height"
    wait_until(lambda: browser.execute_script(height) > 0, "the line of hits to rise and fall")

    cluster.kill("node-2")
    wait_until(lambda: re.search(r"10:7400\s+up.*11:7400\s+down", text_of("#nodes"), re.DOTALL),
               "the node's death")
    assert browser.get_log("browser") == []
    cluster.stop()
    wait_until(lambda: text_of("#health") == "unreachable", "the page to notice")


@pytest.mark.settings({"hints.size": 8})
def test_the_status_page_tells_of_crowded_hints(cluster, library, browser):
    def text():
        return browser.execute_script("return document.body.innerText")

    browser.get("http://127.0.0.1:9180/")
    wait_until(lambda: "10:7400" in text(), "the first reading")
    assert "crowded" not in text()
    library.stock(cluster, [f"/{number}/1" for number in range(60)])
    wait_until(lambda: "Hints are crowded" in text() and "its hints are crowded" in text(), "the warning")


def test_top_shows_rates(cluster, library, spawn):
    top = spawn(BUILD / "porticoctl", "--dir", cluster.folder, "top", "--json", "--interval", "100ms")
    library.stock(cluster, ["/a/1"])

    def views_of_hits():
        library.get(cluster, "/a/1")
        return [view for view in map(json.loads, top.output().split("\n")[:-1]) if view["hit_percent"] == 100]
    view = wait_until(views_of_hits, "an interval of hits")[0]
    assert view["outcomes"]["hit_ram"] == view["requests_per_second"] > 0
    assert view["first_byte_milliseconds"]["cache"]["p50"] > 0 and len(view["nodes"]) == 2
    assert cluster.ctl("top", "--count", 2, "--interval", "1ms").stdout.count("198.18.0.10:7400") == 2
    assert cluster.ctl("top", "--interval", "5", check=False).returncode == 2


@pytest.mark.parametrize("driver", ["kernel", "af_xdp"])
def test_tcpdump_reads_a_capture(start_cluster, library, spawn, tmp_path, driver):
    cluster = start_cluster({"embedded.driver": driver})
    file = tmp_path / "frames.pcap"
    capture = spawn(BUILD / "porticoctl", "--dir", cluster.folder, "capture", file, "--count", 2,
                    "--duration", "1min",
                    "--filter", "tcp port 3128 and greater 100")
    wait_until(lambda: "capturing" in (cluster.folder / "dataplane.log").read_text(), "the capture")
    assert "another capture" in cluster.ctl("capture", file, check=False).stderr
    library.get(cluster, "/a/10")
    assert capture.wait() == 0
    with file.open("rb") as frames:
        text = subprocess.run(["tcpdump", "-nvvAr", "-"], stdin=frames, capture_output=True, text=True,
                              check=True).stdout
    # On the kernel port, checksums are left to the card.
    assert text.count("(correct)" if driver == "af_xdp" else "cksum 0x") == 2
    assert text.index(f"GET {library.url('/a/10')}") < text.index("HTTP/1.1 200 OK")
    assert "cannot use the filter" in cluster.ctl("capture", file, "--filter", "(", check=False).stderr
    assert library.get(cluster, "/a/10").is_hit


def test_dpdks_telemetry_tool_sees_the_port(start_cluster, library, monkeypatch, tmp_path):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    library.get(start_cluster({"embedded.driver": "af_xdp"}), "/a/1")
    output = subprocess.run(["dpdk-telemetry.py"], input="/ethdev/stats,0\n", capture_output=True,
                            text=True).stdout
    assert json.loads(output.splitlines()[-1])["/ethdev/stats"]["opackets"] > 0


def test_every_command_has_help():
    commands = re.findall(r"^  ([a-z-]+)  ", run(BUILD / "porticoctl",
                                                 "--help").stdout.partition("Subcommands:")[2], re.MULTILINE)
    assert {"doctor", "nic", "get", "set", "explain", "top", "import-squid"} < set(commands)
    for command in commands:
        assert f"porticoctl {command} [OPTIONS]" in run(BUILD / "porticoctl", command, "--help").stdout
