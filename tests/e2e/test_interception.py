"""The dataplane in the path, as a router and as a bridge. Clients have no settings."""

import os
import random
import socket
import threading
from types import SimpleNamespace

import pytest

from lab.process import run, wait_until
from support.chain import Wire, start_between
from support.client import Client
from support.names import DNS_PORT, NameServer
from support.wire import parse_cache_status, response

CLIENT, STRANGER = "10.1.0.7", "10.1.0.200"
SITE, ROGUE, SITE6 = "10.2.0.5", "10.2.0.6", "fd02::5"
CORES = ",".join(map(str, sorted(os.sched_getaffinity(0))[:2]))
FRESH = {"Cache-Control": "max-age=60"}

PORTS = {"router": ['address = ["10.1.0.1/24", "fd01::1/64"]',
                    'address = ["10.2.0.1/24", "fd02::1/64"]\nmtu = 1400'],
         "bridge": ['address = ["10.1.0.9/24", "fd01::9/64"]\n'
                    'routes = [{to = "0.0.0.0/0", via = "10.1.0.1"}, {to = "::/0", via = "fd01::1"}]', ""]}


@pytest.fixture(params=[("router", "af_packet"), ("router", "kernel"), ("bridge", "af_packet"),
                        ("bridge", "af_xdp")], ids="-".join)
def path(request, cleanup, new_path, spawn, start_origin):
    """Beyond a bridge, the servers' host is the gateway too."""
    mode, driver = request.param
    near, far = Wire(cleanup), Wire(cleanup)
    clients = near.add_host(f"{CLIENT}/24", f"{STRANGER}/24", "fd01::7/64", gateways=["10.1.0.1", "fd01::1"])
    own = [f"{SITE}/24", f"{ROGUE}/24", f"{SITE6}/64"]
    if mode == "router":
        servers = far.add_host(*own, gateways=["10.2.0.1", "fd02::1"])
        servers.ip("link", "set", "eth0", "mtu", 1400)
    else:
        servers = far.add_host(*own, "10.1.0.1/24", "fd01::1/64")
    with servers.entered():
        origins = [start_origin(lambda *_, body=body: response(body, FRESH), 80, address=address)
                   for address, body in [(SITE, b"site"), (ROGUE, b"rogue"), (SITE6, b"site")]]
    dataplane = start_between(cleanup, new_path("dataplane"), [near, far], PORTS[mode], {
        "transit.mode": mode, "access.clients": ["10.1.0.0/25", "fd01::/64"],
        "dns.servers": f"127.0.0.1:{DNS_PORT}",
        "dataplane.cores": CORES}, driver)
    with dataplane.namespace.entered():
        NameServer(spawn).serve(f"host-record=site.test,{SITE}", f"host-record=six.test,{SITE6}")
    cleanup.enter_context(clients.entered())
    return SimpleNamespace(mode=mode, servers=servers, dataplane=dataplane, site=origins[0], rogue=origins[1])


def get(address, host, target="/", source=CLIENT, method="GET"):
    with Client((address, 80), None if ":" in address else source) as client:
        return client.request(method, target, {"Host": host})


def test_curl_is_answered_from_the_address_that_it_dialled(path, tmp_path):
    body = random.Random(1).randbytes(3_000_000)
    path.site.reply(body, FRESH)
    # On one connection, since each core has a RAM cache of its own.
    lines = run("curl", "-sSf", "--resolve", f"site.test:80:{SITE}", "-o", tmp_path / "1", "-o",
                tmp_path / "2",
                "-w", "%{remote_ip}|%header{cache-status}\n", *["http://site.test/"] * 2).stdout.splitlines()
    assert [(address, "fwd" in parse_cache_status(status))
            for address, status in (line.split("|") for line in lines)] == [(SITE, True), (SITE, False)]
    assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes() == body
    assert [request.headers["X-Forwarded-For"] for request in path.site.requests] == [CLIENT]
    wait_until(lambda: get(SITE6, "six.test").is_hit, "a hit by IPv6")
    with Client((SITE, 80)) as client:
        client.send(b"GET /old HTTP/1.0\r\n\r\n")
        assert client.read_response("GET").body == body


def test_a_false_host_is_served_and_touches_no_object(path, cleanup):
    assert get(ROGUE, "site.test").body == b"rogue"
    honest = cleanup.enter_context(Client((SITE, 80), CLIENT))
    assert honest.get("/", {"Host": "site.test"}).body == b"site"
    assert [get(ROGUE, "site.test", method=method).body for method in ("GET", "DELETE")] == [b"rogue"] * 2
    assert get(ROGUE, "unknown.test", "http://site.test/").body == get(ROGUE, "unknown.test").body == b"rogue"
    assert (honest.get("/", {"Host": "site.test"}).body, len(path.site.requests)) == (b"site", 1)
    assert path.dataplane.stats()["clients"]["unverified_hosts"] == len(path.rogue.requests) == 5
    path.dataplane.ctl("set", f"access.deny_destinations={ROGUE}")
    assert get(ROGUE, "site.test").status == 403
    assert get(SITE, "site.test", f"{SITE}:443", method="CONNECT").status == 405


def test_all_else_passes_untouched(path, cleanup):
    for target in (SITE, SITE6):
        assert f"ttl={63 if path.mode == 'router' else 64}" in run("ping", "-c", 1, "-W", 20, target).stdout
    with path.servers.entered():
        listener = cleanup.enter_context(socket.create_server(("", 22)))
        udp = cleanup.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    udp.bind(("", 80))
    udp.settimeout(30)

    data = random.Random(2).randbytes(2_000_000)
    with socket.create_connection((SITE, 22), 30) as near:
        far, source = listener.accept()
        threading.Thread(target=lambda: near.sendall(data) or near.shutdown(socket.SHUT_WR)).start()
        with far:
            assert (source, far.makefile("rb").read() == data) == (near.getsockname(), True)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as near:
        near.sendto(data[:1000], (SITE, 80))
        assert udp.recv(9999) == data[:1000]
        # It arrives in fragments.
        udp.sendto(data[:5000], (CLIENT, near.getsockname()[1]))
        near.settimeout(30)
        assert near.recv(9999) == data[:5000]


def test_only_new_connections_of_listed_clients_are_taken(path):
    with Client((SITE, 80), STRANGER) as earlier:
        assert "Cache-Status" not in earlier.get("/").headers
        path.dataplane.ctl("set", "access.clients=10.1.0.0/24")
        assert "Cache-Status" in get(SITE, "site.test", source=STRANGER).headers
        assert "Cache-Status" not in earlier.get("/").headers


def test_a_bridge_drops_what_the_other_kind_of_port_has_no_room_for(cleanup, new_path):
    near, far = Wire(cleanup), Wire(cleanup)
    clients = near.add_host(f"{CLIENT}/24")
    far.add_host("10.1.0.1/24")
    bridge = start_between(cleanup, new_path("dataplane"), [near, far],
                           [f"mtu = 2000\n{table}" for table in PORTS["bridge"]], {"transit.mode": "bridge"},
                           ["af_packet", "af_xdp"])
    with clients.entered(), socket.socket(type=socket.SOCK_DGRAM) as sender:
        run("ethtool", "-K", "eth0", "tx", "on", "sg", "on", "tx-udp-segmentation", "on")
        udp_segment = 103
        sender.setsockopt(socket.SOL_UDP, udp_segment, 1000)
        wait_until(lambda: sender.sendto(bytes(3800), ("10.1.0.1", 9))
                   and bridge.stats()["port"]["drops"]["oversized"], "the aggregate to be dropped")


@pytest.mark.parametrize("path", [("router", "af_packet")], indirect=True, ids=["router"])
def test_a_sender_of_ipv6_fragments_learns_the_mtu(path):
    wait_until(lambda: run("ping", "-c", 1, "-W", 0.2, "-s", 3000, SITE6, check=False)
               and "mtu 1400" in run("ip", "route", "get", SITE6).stdout, "the path's MTU")


@pytest.mark.parametrize("path", [("router", "af_packet")], indirect=True, ids=["router"])
def test_a_router_says_what_it_cannot_forward(path):
    for options, words in [(["-t", 1, SITE], "Time to live exceeded"), (["-t", 1, SITE6], "Time exceeded"),
                           (["-M", "do", "-s", 1450, SITE], "mtu = 1400"), (["-s", 1400, SITE6], "mtu=1400"),
                           (["10.9.9.9"], "Net Unreachable")]:
        assert words in run("ping", "-c", 1, "-W", 20, *options, check=False).stdout
