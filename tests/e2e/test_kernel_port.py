"""The port on an interface that stays with the kernel, and may be the host's only one."""

import fcntl
import os
import re
import signal
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

from lab.network import add_veth, finish_frames, ip, linux_counter, nft
from lab.portico import HOST_ADDRESS, PROXY_ADDRESS
from lab.process import run, wait_until
from lab.stack import PROGRAM, SINK, Stack, round_trip
from support.chain import Wire, start_between

MB = 1 << 20
BOX_ADDRESS = "198.18.0.5"
CLIENT6, PORT6, BOX6 = "fd00::1", "fd00::2", "fd00::5"
PORT = f'[[port]]\ndevice = "kernel,iface=eth0"\naddress = ["{PROXY_ADDRESS}/24", "{PORT6}/64"]\n'
CPUS = sorted(os.sched_getaffinity(0))[:2]
UDP_SEGMENT = 103
DESCRIBES_JOINED_UDP = tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) >= (6, 2)

both_families = pytest.mark.parametrize("address, box_address", [(PROXY_ADDRESS, BOX_ADDRESS), (PORT6, BOX6)],
                                        ids=["ipv4", "ipv6"])


@pytest.fixture
def box(new_namespace, spawn, write_config):
    """A machine with one interface, which has all its offloads. The test is at its other end."""
    namespace = new_namespace()
    add_veth("eth0", f"{HOST_ADDRESS}/24", namespace, "eth0", f"{BOX_ADDRESS}/24")
    ip("address", "add", f"{CLIENT6}/64", "dev", "eth0", "nodad")
    namespace.ip("address", "add", f"{BOX6}/64", "dev", "eth0", "nodad")

    def start(toml=PORT):
        with namespace.entered():
            return Stack(spawn(PROGRAM, write_config(toml), "dataplane.mbufs=1024"))
    return SimpleNamespace(entered=namespace.entered, ip=namespace.ip, start=start)


def serve_on(address):
    return socket.create_server((address, 0), family=socket.AF_INET6 if ":" in address else socket.AF_INET)


def exchange_with(server, size):
    data = os.urandom(size)
    with socket.create_connection(server.getsockname()[:2], 30) as client, ThreadPoolExecutor(1) as pool:
        client.shutdown(socket.SHUT_WR)
        pool.submit(round_trip, server.accept()[0], data)
        assert client.makefile("rb").read() == data


@both_families
def test_frames_are_large_in_both_directions(box, address, box_address):
    stack = box.start()
    assert stack.echoes(40 * MB, address)
    port = stack.at_rest()["port"]
    assert "checksum offload on, TSO on" in stack.process.output()
    assert max(port["frames_in"], port["frames_out"]) < 40 * MB / 10_000
    assert port["bytes_not_copied"] > 39 * MB
    assert sum(port["drops"].values()) == 0


@both_families
@pytest.mark.parametrize("offloads", ["true", "false"])
def test_a_card_without_offloads_is_sent_finished_segments(box, address, box_address, offloads):
    with box.entered():
        finish_frames("eth0")
    run("ethtool", "--offload", "eth0", "rx", "off")
    stack = box.start(f"{PORT}offloads = {offloads}\n")
    assert all(stack.echoes(size, address) for size in (1, 1447, 70_001, 5 * MB))
    assert linux_counter("InSegs") > 5 * MB / 1500
    assert linux_counter("InCsumErrors") == 0


def test_the_hosts_traffic_is_neither_seen_nor_touched(box):
    stack = box.start()
    with box.entered():
        servers = [serve_on(BOX_ADDRESS), serve_on(BOX6)]
    for server in servers:
        with server:
            exchange_with(server, 10 * MB)
    stats = stack.stats()
    assert stats["port"]["bytes_in"] < 5000
    assert stats["tcp"]["segments_in"] == stats["tcp"]["resets_out"] == 0


@both_families
def test_a_host_that_forwards_and_rejects_leaves_the_ports_packets_alone(box, address, box_address):
    with box.entered():
        for setting in ("ipv4/ip_forward", "ipv6/conf/all/forwarding"):
            Path("/proc/sys/net", setting).write_text("1")
        nft("table inet wall { chain forward { type filter hook forward priority 0; counter reject; }; }")
    stack = box.start()
    assert stack.echoes(MB, address)
    with box.entered():
        assert "counter packets 0 " in run("nft", "list", "ruleset").stdout


@both_families
def test_the_host_and_the_port_reach_each_other(box, address, box_address):
    stack = box.start()
    with box.entered():
        assert stack.echoes(5 * MB, address)
    assert "warning" not in stack.process.output()
    # Each must find the other by itself.
    assert stack.process.stop() == 0
    stack = box.start()
    box.ip("neighbour", "flush", "all")
    with box.entered():
        server = serve_on(box_address)
    with server:
        host = f"[{box_address}]" if ":" in box_address else box_address
        assert stack.call(host, server.getsockname()[1]) == "no error"
        data = os.urandom(MB)
        assert round_trip(server.accept()[0], data) == data


def test_a_killed_dataplane_leaves_its_address_free_and_a_restart_adds_no_filter(box):
    def filters():
        with box.entered():
            return run("tc", "filter", "show", "dev", "eth0", "ingress").stdout.count("handle")

    for _ in range(2):
        stack = box.start()
        assert stack.echoes(1000)
        assert filters() == 1
        stack.process.stop(signal.SIGKILL)
    box.ip("address", "add", f"{PROXY_ADDRESS}/24", "dev", "eth0")
    with box.entered():
        server = serve_on(PROXY_ADDRESS)
    with server:
        exchange_with(server, MB)


def test_a_second_start_is_refused_and_leaves_the_first_alone(box, write_config):
    stack = box.start()
    with box.entered():
        result = run(PROGRAM, write_config(PORT), "dataplane.mbufs=1024", check=False)
        assert f"cannot take {PROXY_ADDRESS}: another dataplane has it" in result.stderr
        assert stack.echoes(1000)


def test_the_hosts_containers_reach_the_port(box, new_namespace):
    container = new_namespace()
    with box.entered():
        Path("/proc/sys/net/ipv4/ip_forward").write_text("1")
        add_veth("containers", "172.17.0.1/24", container, "eth0", "172.17.0.2/24")
    container.ip("route", "add", "default", "via", "172.17.0.1")
    stack = box.start(f'{PORT}routes = [{{to = "172.17.0.0/24", via = "{BOX_ADDRESS}"}}]\n')
    with container.entered():
        assert stack.echoes(MB)


def test_an_older_ingress_discipline_costs_the_host_nothing(box):
    with box.entered():
        run("tc", "qdisc", "add", "dev", "eth0", "ingress")
        Path("/proc/sys/net/ipv4/ip_forward").write_text("1")
        server = serve_on(BOX_ADDRESS)
    stack = box.start()
    with server:
        exchange_with(server, MB)
    assert stack.echoes(MB)
    assert 'use "clsact" in its place' in stack.process.output()
    with box.entered():
        assert linux_counter("ForwDatagrams", "Ip") == linux_counter("InAddrErrors", "Ip") == 0


def test_frames_of_a_vlan_are_not_the_ports(box):
    stack = box.start()
    question = (b"\x08\x06\0\1\x08\0\6\4\0\1" + b"\2" * 6 + socket.inet_aton("198.18.0.99") + bytes(6)
                + socket.inet_aton(PROXY_ADDRESS))
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw:
        raw.bind(("eth0", 0))
        for tag in (struct.pack(">HH", 0x8100, 7), b""):
            raw.send(b"\xff" * 6 + b"\2" * 6 + tag + question)
    assert wait_until(lambda: stack.stats()["net"]["arp_replies"], "the answer") == 1


@pytest.mark.skipif(len(CPUS) < 2, reason="needs two CPUs")
@both_families
def test_the_kernel_gives_each_segment_to_its_own_core(box, address, box_address):
    stack = box.start(f"dataplane.cores = {CPUS}\n{PORT}")
    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(lambda size: stack.echoes(size, address), [200_000] * 64))
    stats = stack.at_rest()
    assert min(stats["accepted_by_core"].values()) > 0
    # Only the neighbours' questions are passed between cores.
    assert stats["port"]["frames_steered"] < 20


def test_an_interface_that_goes_down_and_up_is_used_again_and_costs_nothing_meanwhile(box):
    stack = box.start()
    assert stack.echoes(MB)
    box.ip("link", "set", "eth0", "down")
    before = stack.cpu_seconds()
    time.sleep(1)
    assert stack.cpu_seconds() - before < 0.05
    box.ip("link", "set", "eth0", "up")
    assert stack.echoes(MB)


def test_a_slow_interface_makes_tcp_wait_and_drops_nothing(box):
    with box.entered():
        run("tc", "qdisc", "add", "dev", "eth0", "root", "tbf", "rate", "400mbit", "burst", "100kb",
            "limit", "10mb")
    stack = box.start()
    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(stack.sends, [4 * MB] * 8))
    port = stack.at_rest()["port"]
    assert sum(port["drops"].values()) == 0


def test_a_dataplane_that_falls_behind_counts_what_it_loses_and_recovers(box):
    stack = box.start()
    assert stack.echoes(1)
    os.kill(stack.process.pid, signal.SIGSTOP)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as flood:
        flood.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1400)
        for _ in range(5000):
            flood.sendto(bytes(60_000), (PROXY_ADDRESS, 9))
    os.kill(stack.process.pid, signal.SIGCONT)
    assert stack.ask(SINK, bytes(5 * MB)) == b"%d" % (5 * MB)
    stats = stack.at_rest()
    assert stats["port"]["drops"]["rx_ring_full"] > 3000
    assert stats["port"]["drops"]["rx_error"] == 0


def test_a_router_cuts_large_frames_and_finishes_checksums(cleanup, new_path):
    near, far = Wire(cleanup), Wire(cleanup)
    hosts = [near.add_host("10.1.0.7/24", "fd01::7/64", gateways=["10.1.0.1", "fd01::1"]),
             far.add_host("10.2.0.7/24", "fd02::7/64", gateways=["10.2.0.1", "fd02::1"])]
    for host in hosts:
        with host.entered():
            run("ethtool", "--offload", "eth0", "tx", "on", "tso", "on", "gso", "on", "rx", "off")
    router = start_between(cleanup, new_path("router"), [near, far],
                           [f'address = ["10.{side}.0.1/24", "fd0{side}::1/64"]' for side in (1, 2)],
                           {"transit.mode": "router"}, "kernel")
    for address in ("10.1.0.7", "fd01::7"):
        with hosts[0].entered():
            server = serve_on(address)
            receiver = socket.socket(server.family, socket.SOCK_DGRAM)
        with hosts[1].entered(), server, receiver, socket.socket(server.family, socket.SOCK_DGRAM) as sender:
            exchange_with(server, 3 * MB)
            receiver.bind((address, 0))
            receiver.settimeout(30)
            data = os.urandom(2500)
            sender.sendto(b"small", receiver.getsockname())
            assert receiver.recv(9000) == b"small"
            if not DESCRIBES_JOINED_UDP:
                continue
            sender.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1000)
            sender.sendto(data, receiver.getsockname())
            assert [receiver.recv(9000) for _ in range(3)] == [data[:1000], data[1000:2000], data[2000:]]
    stats = router.stats()
    assert stats["net"]["forwarded"] > 2 * stats["port"]["frames_in"]


@pytest.fixture
def tap(cleanup):
    """Gives a function that makes frames arrive on tap0, joined in whatever way the test says."""
    set_interface, tap_with_virtio_headers = 0x400454ca, 0x5002
    device = cleanup.enter_context(open("/dev/net/tun", "r+b", buffering=0))
    fcntl.ioctl(device, set_interface, struct.pack("16sH", b"tap0", tap_with_virtio_headers))
    ip("link", "set", "tap0", "address", "02:00:00:00:00:01", "up")

    def arrive(protocol, payload, kind=0, checksum_at=(0, 0)):
        header = struct.pack("<BBHHHH", kind != 0, kind, 0, 1000 if kind else 0, *checksum_at)
        device.write(header + b"\2\0\0\0\0\1" + b"\2" * 6 + b"\x08\0" + ip_packet(protocol, payload))
    return arrive


def ip_packet(protocol, payload):
    def header(checksum):
        return (struct.pack(">BBHIBBH", 0x45, 0, 20 + len(payload), 0, 64, protocol, checksum)
                + socket.inet_aton(HOST_ADDRESS) + socket.inet_aton(PROXY_ADDRESS))
    return header(-sum(struct.unpack(">10H", header(0))) % 0xffff) + payload


UDP_IN_FRAGMENTS = (socket.IPPROTO_UDP, struct.pack(">4H", 9, 9, 3008, 0) + bytes(3000), 3, (34, 6))
TCP_IN_A_TUNNEL = (socket.IPPROTO_IPIP, ip_packet(socket.IPPROTO_TCP, bytes(12) + b"\x50\x10" + bytes(3006)),
                   1, (54, 16))


@pytest.mark.parametrize("mode", ["off", "router"])
@pytest.mark.parametrize("joined", [UDP_IN_FRAGMENTS, TCP_IN_A_TUNNEL], ids=["udp", "tunnel"])
def test_a_strangely_joined_frame_does_not_stop_the_port(tap, spawn, write_config, mode, joined):
    toml = f'transit.mode = "{mode}"\n' + PORT.replace("eth0", "tap0")
    stack = Stack(spawn(PROGRAM, write_config(toml), "dataplane.mbufs=1024"))
    tap(*joined)
    tap(socket.IPPROTO_TCP, bytes(20))
    wait_until(lambda: stack.stats()["net"]["drops"]["bad_checksum"] == 1, "the next frame")
    assert stack.stats()["port"]["drops"]["rx_error"] == (mode == "router")
    assert ("ethtool --offload tap0 gro off" in stack.process.output()) == (mode == "router")


@pytest.mark.parametrize("toml, complaint", [
    (PORT.replace("eth0", "absent"), 'there is no network interface "absent"'),
    (PORT.replace("eth0", "lo"), "lo is not an Ethernet interface"),
    (PORT.replace("eth0", "eth0,qpairs=2"), 'write it as "kernel,iface=NAME"'),
    (PORT.replace(PROXY_ADDRESS, BOX_ADDRESS), f"{BOX_ADDRESS} is the host's own address"),
    (PORT + f'service_addresses = ["{BOX_ADDRESS}"]', f"{BOX_ADDRESS} is the host's own address, on eth0"),
    (PORT.replace(PROXY_ADDRESS, "10.9.0.1"), "10.9.0.1 is the host's own address, on br0"),
    (PORT.replace("eth0", "member"), "member is a member of br0. Fix: name that instead"),
    (PORT + "vlan = 7", "ip link add link eth0 name vlan7 up type vlan id 7"),
    ('transit.mode = "router"\n' + PORT, "a router needs its interface to itself"),
])
def test_bad_settings_are_explained(box, write_config, toml, complaint):
    box.ip("link", "add", "br0", "type", "bridge")
    box.ip("link", "add", "member", "master", "br0", "type", "veth")
    box.ip("address", "add", "10.9.0.1/24", "dev", "br0")
    with box.entered():
        result = run(PROGRAM, write_config(toml), "dataplane.port_wait=0s", check=False)
    assert result.returncode == 1
    assert complaint in result.stderr
