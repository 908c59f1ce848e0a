"""The dataplane's ports, IP and TCP against Linux's."""

import os
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from lab.network import add_veth, finish_frames, ip, linux_counter, nft
from lab.portico import HOST_ADDRESS, PROXY_ADDRESS
from lab.process import run, wait_until
from lab.stack import ECHO, HOARD, PROGRAM, SINK, SOURCE, Stack, add_wire, port_table, round_trip

MB = 1 << 20
DEVICES = {"af_xdp": "net_af_xdp0,iface=port0", "af_packet": "net_af_packet0,iface=port0",
           "kernel": "kernel,iface=port0", "tap": "net_tap0,iface=host0"}
# Quick to set up, and short often enough to test both ways of receiving.
FEW_MBUFS = "dataplane.mbufs=1024"
CPUS = sorted(os.sched_getaffinity(0))[:2]

every_driver = pytest.mark.parametrize("driver", DEVICES)
needs_two_cpus = pytest.mark.skipif(len(CPUS) < 2, reason="needs two CPUs")


@pytest.fixture
def launch(spawn, write_config):
    """launch(toml): a Stack, which must stop cleanly."""
    processes = []

    def start(toml):
        processes.append(spawn(PROGRAM, write_config(toml), FEW_MBUFS))
        return Stack(processes[-1])

    yield start
    assert [process.stop() for process in processes] == [0] * len(processes)


@pytest.fixture
def start_stack(launch):
    def start(driver="af_xdp", settings="", *, port="", arguments=""):
        if driver != "tap":
            add_wire()
        else:
            port += "\nmtu = 1480"  # Leaves room for TSO.
        stack = launch(settings + "\n" + port_table(DEVICES[driver] + arguments, more=port))
        if driver == "tap":
            ip("address", "add", f"{HOST_ADDRESS}/24", "dev", "host0")
        return stack
    return start


def answers_calls(stack, count, size):
    with socket.create_server((HOST_ADDRESS, 0)) as server:
        for _ in range(count):
            assert stack.call(*server.getsockname()) == "no error"
            data = os.urandom(size)
            assert round_trip(server.accept()[0], data) == data


@every_driver
def test_streams_arrive_intact_both_ways(start_stack, driver):
    stack = start_stack(driver)
    for size in (0, 1, 1448, 1449, 20 * MB):
        assert stack.echoes(size)
        assert stack.sends(size)
        assert stack.ask(SINK, bytes(size)) == b"%d" % size
    answers_calls(stack, 1, 5 * MB)

    stats = stack.at_rest()
    # A segment of Linux's that comes after its connection has closed is rightly answered with a reset.
    assert stats["tcp"]["resets_out"] <= stats["tcp"]["drops"]["no_connection"] <= 2
    assert stats["tcp"]["resets_in"] == 0
    assert stats["net"]["drops"]["bad_checksum"] == linux_counter("InCsumErrors") == 0
    assert stats["mbufs"]["capacity"] - stats["mbufs"]["free"] <= 2 * 2048, "more than the driver's two rings"
    if driver == "tap" and run("pkg-config", "--modversion", "libdpdk").stdout.startswith("22."):
        assert "checksum offload on, TSO on" in stack.process.output()
        assert stats["port"]["frames_out"] < linux_counter("InSegs") / 2


def test_offloaded_checksums_are_right_for_pieces_of_odd_length(start_stack):
    stack = start_stack("tap")
    pieces = [os.urandom(size) for size in range(500, 900)]
    connection = stack.connect(ECHO)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for piece in pieces:
        connection.send(piece, socket.MSG_EOR)
    assert round_trip(connection, b"") == b"".join(pieces)
    assert linux_counter("InCsumErrors") == 0


@every_driver
def test_an_idle_dataplane_sleeps(start_stack, driver):
    stack = start_stack(driver)
    assert stack.echoes(1)
    before = stack.cpu_seconds()
    time.sleep(1)
    assert stack.cpu_seconds() - before < 0.05


def test_a_port_without_a_descriptor_naps_and_can_join_two_dataplanes(launch, new_path):
    memif = f"socket={new_path('memif')},socket-abstract=no"
    add_wire()
    far = launch(port_table(f"net_memif0,role=server,{memif}", "10.9.0.2/24"))
    near = launch(port_table(DEVICES["af_xdp"])
                  + port_table(f"net_memif0,role=client,{memif}", "10.9.0.1/24"))
    wait_until(lambda: near.call("10.9.0.2", ECHO) == "no error", "a connection over memif")
    assert far.stats()["tcp"]["accepted"] == 1

    before = far.cpu_seconds()
    time.sleep(1)
    assert far.cpu_seconds() - before < 0.05


def test_always_poll_never_sleeps(start_stack):
    stack = start_stack(settings="dataplane.always_poll = true")
    tasks = Path(f"/proc/{stack.process.pid}/task").iterdir()
    core = next(task for task in tasks if (task / "comm").read_text().startswith("core-"))
    assert stack.echoes(1000)
    for _ in range(20):
        assert "(sleeping)" not in (core / "status").read_text()
        time.sleep(0.005)


def test_a_request_and_its_reply_take_one_frame_each(start_stack):
    stack = start_stack()
    with stack.connect(ECHO) as connection:
        for _ in range(500):
            connection.sendall(b"x" * 1000)
            assert len(connection.recv(2000)) == 1000
        assert stack.stats()["tcp"]["segments_out"] < 550


def test_ping_and_closed_ports(start_stack):
    stack = start_stack()
    Path("/proc/sys/net/ipv4/ping_group_range").write_text("0 0")
    with socket.socket(type=socket.SOCK_DGRAM, proto=socket.IPPROTO_ICMP) as ping:
        ping.settimeout(10)
        body = os.urandom(1471)
        ping.sendto(struct.pack("!BBHHH", 8, 0, 0, 0, 1) + body, (PROXY_ADDRESS, 0))
        reply = ping.recv(2000)
        assert (reply[0], reply[8:]) == (0, body)
    with pytest.raises(ConnectionRefusedError):
        stack.connect(81)
    with socket.socket(type=socket.SOCK_DGRAM) as udp, pytest.raises(ConnectionRefusedError):
        udp.settimeout(10)
        udp.connect((PROXY_ADDRESS, 53))
        udp.send(b"?")
        udp.recv(1)
    assert stack.call(HOST_ADDRESS, 81) == "connection refused"
    assert stack.call("10.1.1.1", 80) == "no route to the host"


@pytest.mark.parametrize("options", ["", "tcp = {sack = false, timestamps = false, window_scaling = false}"],
                         ids=["all options", "no options"])
def test_streams_survive_loss(start_stack, options):
    stack = start_stack(settings=options)
    nft("""table netdev loss {
        chain in { type filter hook ingress device host0 priority 0; numgen random mod 100 < 2 drop; }
    }
    table ip loss {
        chain out { type filter hook output priority 0; numgen random mod 100 < 2 drop; }
    }""")
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(stack.echoes, [MB // 2 if options else 2 * MB] * 4))
    run("nft", "flush", "ruleset")
    stats = stack.at_rest()["tcp"]
    assert stats["recoveries"] > stats["retransmission_timeouts"]
    assert stats["reassembly_bytes"] == 0


def test_syn_cookies_admit_linux(start_stack):
    stack = start_stack(settings="tcp.syn_backlog = 1")
    nft("table ip deaf { chain in { type filter hook input priority 0; tcp sport 9 drop; }; }")
    with socket.socket() as half_open:
        half_open.setblocking(False)
        half_open.connect_ex((PROXY_ADDRESS, SINK))
        wait_until(lambda: stack.stats()["tcp"]["half_open"], "a half-open connection")
        assert stack.echoes(MB)
    assert stack.stats()["tcp"]["cookies_accepted"] == 1


@pytest.mark.parametrize("counter", ["mtu_reductions", "mtu_black_holes"])
def test_a_narrow_path_behind_a_router(start_stack, new_namespace, counter):
    stack = start_stack(port=f'routes = [{{to = "0.0.0.0/0", via = "{HOST_ADDRESS}"}}]')
    client = new_namespace()
    add_veth("inner", "10.7.0.1/24", client, "eth0", "10.7.0.2/24")
    ip("route", "replace", "10.7.0.0/24", "dev", "inner", "mtu", "lock", 1300)
    Path("/proc/sys/net/ipv4/ip_forward").write_text("1")
    if counter == "mtu_black_holes":
        nft("table ip mute { chain out { type filter hook output priority 0; ip protocol icmp drop; }; }")
    with client.entered():
        finish_frames("eth0")
        ip("route", "add", "default", "via", "10.7.0.1")
        assert stack.sends(MB)
    assert stack.at_rest()["tcp"][counter] == 1


def test_segments_grow_again_after_an_outage(start_stack):
    stack = start_stack("af_packet")
    with stack.connect(SOURCE) as connection, connection.makefile("rb") as stream:
        connection.sendall(b"%d\n" % (1000 * MB))
        stream.read(MB)
        nft("table ip outage { chain in { type filter hook input priority 0; drop; }; }")
        with ThreadPoolExecutor(1) as pool:
            pool.submit(stream.read, 20 * MB)
            wait_until(lambda: stack.stats()["tcp"]["mtu_black_holes"], "segments to shrink")
            nft("delete table ip outage")
        before = stack.stats()["port"]
        stream.read(20 * MB)
        after = stack.stats()["port"]
    assert (after["bytes_out"] - before["bytes_out"]) / (after["frames_out"] - before["frames_out"]) > 1400


@needs_two_cpus
@pytest.mark.parametrize("driver, arguments", [("af_xdp", ""), ("af_packet", ",qpairs=2"), ("tap", "")])
def test_two_cores_share_the_connections(start_stack, driver, arguments):
    stack = start_stack(driver, f"dataplane.cores = {CPUS}", arguments=arguments)
    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(stack.echoes, [200_000] * 64))
    answers_calls(stack, 16, 50_000)
    stats = stack.at_rest()
    assert min(stats["accepted_by_core"].values()) > 0
    assert stats["tcp"]["accepted"] == 64 + 16


def test_two_ports_and_jumbo_frames(launch):
    add_wire()
    add_wire("host1", "port1", "10.8.0.1/24", mtu=9000)
    stack = launch(port_table(DEVICES["af_xdp"])
                   + port_table("net_af_packet0,iface=port1", "10.8.0.2/24", "mtu = 9000"))
    assert stack.echoes(4 * MB, "10.8.0.2")
    assert stack.stats()["port"]["frames_out"] < 4 * MB / 3000
    with socket.create_server(("10.8.0.1", 0)) as server:
        assert stack.call(*server.getsockname()) == "no error"
        connection, peer = server.accept()
        assert (peer[0], round_trip(connection, b"across")) == ("10.8.0.2", b"across")
    stack.at_rest()


def test_readers_that_stall_do_not_starve_the_port(start_stack):
    stack = start_stack()
    hoarders = [stack.connect(HOARD) for _ in range(100)]
    for connection in hoarders:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        connection.sendall(bytes(128 << 10))
    wait_until(lambda: stack.stats()["tcp"]["bytes_in"] >= 100 * (128 << 10), "the input to gather")
    assert stack.echoes(4 * MB)
    stats = stack.stats()
    assert stats["mbufs"]["held"] > 500
    assert stats["port"]["frames_copied"] > 0
    for connection in hoarders:
        connection.close()
    stack.at_rest()


def test_stopping_resets_the_connections_of_every_core(start_stack):
    stack = start_stack(settings=f"dataplane.cores = {CPUS}")
    connections = [stack.connect(ECHO) for _ in range(20)]
    wait_until(lambda: stack.stats()["tcp"]["accepted"] == 20, "the connections")
    assert stack.process.stop() == 0
    for connection in connections:
        with connection, pytest.raises(ConnectionResetError):
            connection.recv(1)


@pytest.mark.parametrize("toml, complaint", [
    ("", "at least one [[port]]"),
    (port_table("net_af_xdp0,iface=absent"), 'there is no network interface "absent"'),
    (port_table("net_nonsense0"), "cannot open port net_nonsense0"),
    (port_table("net_af_packet0,iface=port0,qpairs=2"), "has 2 queues, but dataplane.cores has only 1"),
    (port_table(DEVICES["af_xdp"], more="mtu = 9000"), "af_xdp takes a port.mtu of at most 3424"),
    ("dataplane.cores = [1000]\n" + port_table(DEVICES["af_xdp"]), "CPU 1000"),
])
def test_bad_settings_are_explained(write_config, toml, complaint):
    add_wire()
    result = run(PROGRAM, write_config(toml), FEW_MBUFS, "dataplane.port_wait=0s", check=False)
    assert result.returncode == 1
    assert complaint in result.stderr
