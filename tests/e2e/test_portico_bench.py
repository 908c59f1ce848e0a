"""portico-bench, against nginx, curl, scripted servers and the dataplane."""

import gzip
import os
import socket
import time

import pytest

from lab.bench import PROGRAM, Serving, load
from lab.portico import HOST_ADDRESS, PROXY_ADDRESS, Program
from lab.process import run
from lab.wrk import get
from lab.stack import add_wire, port_table
from support.wire import chunked, response

ORIGIN = "127.0.0.1:8081"
BRIEFLY = ["--warm-up", "0", "--duration", "300ms"]


@pytest.fixture
def serve(cleanup, new_path):
    return lambda *arguments: cleanup.enter_context(Serving(*arguments, log=new_path("serving.log")))


def errors_of(report):
    return {kind for kind, count in report["errors"].items() if count}


def test_the_origin_serves_curl(serve, tmp_path):
    origin = serve("origin", ORIGIN)
    output = run("curl", "-sS", "-w", "%{http_code} %{size_download} %{num_connects} %header{cache-control};",
                 *(word for path in ("objects/3000000/1", "uncacheable/0/1", "other")
                   for word in ("-o", tmp_path / "body", f"http://{ORIGIN}/{path}"))).stdout
    assert output == "200 3000000 1 max-age=86400;200 0 0 no-store;404 0 0 ;"
    assert origin.report()["origin_requests"] == 3


@pytest.mark.parametrize("close", [[], ["--close"]], ids=["keep-alive", "close"])
def test_nginx_sees_the_shares_that_were_asked_for(start_nginx, close):
    nginx = start_nginx(8080, http="proxy_cache_path cache keys_zone=all:1m;",
                        server=f"location ~ ^/ {{ proxy_pass http://{ORIGIN}; proxy_cache all; }}")
    report = load("127.0.0.1:8080", "--origin", ORIGIN, "--objects", 20, "--size", "exponential:20KB",
                  "--misses", 25, "--uncacheable", 40, "--connections", 1, *close, *BRIEFLY)
    asked = [request.target.split("/") for request in nginx.requests()[20:][:report["requests"]]]
    forwarded = sum(kind == "uncacheable" or int(number) >= 20 for _, kind, _, number in asked)
    assert len(asked) == report["requests"] > 0
    assert report["origin_requests"] - forwarded in (0, 1)
    assert report["connections"] - (report["requests"] if close else 0) in (0, 1)


@pytest.mark.parametrize("fault, reply", [
    (None, lambda body: response(None, {"Transfer-Encoding": "chunked"}) + chunked(body[:9], body[9:], b"")),
    ("wrong_body", lambda body: response(body[:-1] + bytes([body[-1] ^ 1]))),
    ("wrong_body", lambda body: response(body[:-1])),
    ("wrong_body", lambda body: response(body + b"x")),
    ("status", lambda body: response(body, status=500)),
    ("malformed", lambda body: b"hello\r\n\r\n"),
    ("timeout", lambda body: response(body)[:-1]),
])
def test_each_fault_is_counted(serve, origin, fault, reply):
    serve("origin", ORIGIN)
    origin.handler = lambda request, connection: reply(get(f"http://{ORIGIN}{request.target}"))
    timeout = ["--timeout", "100ms"] if fault == "timeout" else []
    report = load(f"127.0.0.1:{origin.port}", "--objects", 2, "--connections", 2, *timeout, *BRIEFLY,
                  check=False)
    assert (errors_of(report), report["status"]) == (({fault}, 1) if fault else (set(), 0))


def test_servers_that_hang_up_or_are_absent_are_errors(origin):
    origin.handler = lambda request, connection: connection.close()
    assert errors_of(load(f"127.0.0.1:{origin.port}", "--connections", 1, *BRIEFLY,
                          check=False)) == {"closed"}
    assert errors_of(load(ORIGIN, *BRIEFLY, check=False)) == {"connect"}


def write_log(path, count, size=0):
    line = '10.0.0.1 - - [17/May/2015:11:05:19 +0000] "GET /{} HTTP/1.1" 200 {} "-" "-"\n'
    lines = "".join(line.format(number % 10, size) for number in range(count))
    path.write_bytes(gzip.compress(f"{lines}not a line of a log\n".encode()))
    return path


def test_at_a_fixed_rate_a_stall_delays_every_request_that_fell_due(origin, tmp_path):
    def stall_once(request, connection):
        time.sleep(1 if len(origin.requests) == 1 else 0)
        return response()

    origin.handler = stall_once
    options = [f"127.0.0.1:{origin.port}", "--log", write_log(tmp_path / "log", 100), "--connections", 1]
    assert load(*options, "--rate", 100)["latency_microseconds"]["p50"] >= 490_000
    assert load(*options, "--rate", 400)["seconds"] >= 0.24


def test_a_log_is_replayed_once_through_a_forward_proxy(start_node, tmp_path):
    proxy = start_node()
    result = run(PROGRAM, "load", f"{PROXY_ADDRESS}:3128", "--forward", "--origin", f"{HOST_ADDRESS}:8080",
                 "--log", write_log(tmp_path / "log", 200, 5000), "--connections", 1)
    assert "200 requests for 10 objects" in result.stderr and "(the first is line 201)" in result.stderr
    assert "origin    10 requests" in result.stdout and "errors    0" in result.stdout
    assert proxy.stats()["requests"]["hit_ram"] == 190


@pytest.mark.parametrize("cores", ["0", "0,1"][:len(os.sched_getaffinity(0))])
def test_over_memif_to_the_dataplane(cleanup, new_path, write_config, cores):
    cpus = ",".join(str(sorted(os.sched_getaffinity(0))[int(core)]) for core in cores.split(","))
    memif = f"net_memif0,socket={new_path('memif')},socket-abstract=no"
    settings = {"proxy.origin": f"http://{HOST_ADDRESS}:8080", "access.clients": HOST_ADDRESS,
                "dataplane.cores": cpus}
    dataplane = cleanup.enter_context(Program("portico-dataplane", new_path("dataplane"), settings,
                                              write_config(port_table(f"{memif},role=server"))))
    held = []
    report = load(f"{PROXY_ADDRESS}:3128", "--origin", f"{HOST_ADDRESS}:8080", "--device",
                  f"{memif},role=client",
                  "--address", f"{HOST_ADDRESS}/24", "--cores", cpus, "--set", "dataplane.always_poll=false",
                  "--size", "0-100KB", "--objects", 50, "--uncacheable", 30, "--idle", 501, "--connections",
                  9,
                  "--warm-up", "0", "--duration", "1s",
                  on_second=lambda _: held.append(dataplane.stats()["clients"]))
    # memif's driver may crash a program when the other end leaves.
    dataplane.kill()
    assert held[0]["connections"] >= 501
    assert 0 < report["origin_requests"] < report["requests"]
    assert report["frames_per_second"]["in"] > report["requests_per_second"]
    assert held[0]["accepted"] == 510


@pytest.mark.parametrize("cores", [1, 2])
def test_a_virtio_card_is_sent_cached_bodies_where_they_lie(cleanup, new_path, write_config, cores):
    """It has one queue, so one core frees the other's frames, and evictions free the blocks behind them."""
    cpus = sorted(os.sched_getaffinity(0))[:cores]
    vhost = new_path("vhost")
    settings = {"proxy.origin": f"http://{HOST_ADDRESS}:8080", "access.clients": HOST_ADDRESS,
                "dataplane.cores": cpus, "ram_cache.size": "8MiB"}
    dataplane = Program("portico-dataplane", new_path("dataplane"), settings,
                        write_config(port_table(f"net_virtio_user0,path={vhost},server=1")))
    dataplane.start_listening_at(vhost)
    cleanup.callback(dataplane.stop)
    report = load(f"{PROXY_ADDRESS}:3128", "--origin", f"{HOST_ADDRESS}:8080", "--address",
                  f"{HOST_ADDRESS}/24", "--device", f"net_vhost0,iface={vhost},client=1,tso=1",
                  "--set", "dataplane.always_poll=false", "--size", "50KB-1MB", "--objects", 40,
                  "--connections", 8, "--warm-up", "0", "--duration", "2s")
    stats = dataplane.stats()
    assert "checksum offload on, TSO on" in dataplane.process.output()
    assert 0 < report["origin_requests"] < report["requests"]
    assert stats["ram_cache"]["evictions"] > 0
    assert stats["port"]["bytes_not_copied"] > 0.95 * stats["tcp"]["bytes_out"]
    assert stats["port"]["drops"]["tx_refused"] == 0
    # Blocks that never came back would have filled it.
    assert stats["port"]["device_memory_used_bytes"] < stats["port"]["device_memory_bytes"] / 2


def test_the_responder_satisfies_curl_and_the_checks(serve):
    add_wire()
    responder = serve("respond", "--device", "net_af_xdp0,iface=port0", "--address", f"{PROXY_ADDRESS}/24",
                      "--size", "8KB")
    assert run("curl", "-sS", "-o", os.devnull, "-w", "%{size_download}", PROXY_ADDRESS).stdout == "8192"
    requests = load(f"{PROXY_ADDRESS}:80", "--size", "8KB", "--objects", 1, "--connections", 2,
                    *BRIEFLY)["requests"]
    assert responder.report()["frames"] > 6 * requests > 0


def test_bare_frames_are_counted_as_linux_counts_them(serve):
    add_wire()
    port = ["--device", "net_af_packet0,iface=port0", "--address", f"{PROXY_ADDRESS}/24"]
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as linux:
        linux.bind(("host0", 0x88b5))
        linux.settimeout(30)
        sender = serve("send-frames", *port, "--size", 1000, "--duration", "100ms")
        assert len(linux.recv(2000)) == 1000
    report = sender.report()
    assert report["gigabits_per_second"] == pytest.approx(report["frames_per_second"] * 8e-6)


@pytest.mark.parametrize("arguments, status, words", [
    (["load", "example.org"], 2, "example.org is not like 10.0.0.2:3128"),
    (["load", ORIGIN, "--duration", "5"], 2, "5 is not like 10s"),
    (["load", ORIGIN, "--size", "large"], 1, "--size large"),
    (["load", ORIGIN, "--misses", "70", "--uncacheable", "40"], 1, "more than 100"),
    (["load", ORIGIN, "--host", "a\r\nCookie: b"], 1, "is not a host"),
    (["load", ORIGIN, "--log", "/no/such/log"], 1, "cannot open /no/such/log"),
    (["load", ORIGIN, "--log", os.devnull], 1, "0 requests"),
    (["load", ORIGIN, "--log", os.devnull, "--zipf", "1"], 2, "excludes"),
    (["load", ORIGIN, "--device", "net_memif0"], 1, "--device needs --address"),
    (["origin", "10.9.9.9:80"], 1, "10.9.9.9:80"),
])
def test_mistakes_are_named(arguments, status, words):
    result = run(PROGRAM, *arguments, check=False)
    assert (result.returncode, result.stdout) == (status, "")
    assert words in result.stderr
