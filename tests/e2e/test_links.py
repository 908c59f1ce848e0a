"""Ports on links that fail, come late, filter, tag or are narrow."""

import json
import os
import re
import signal
import socket
import struct

import pytest

from lab.network import add_veth, finish_frames, ip
from lab.portico import BUILD, HOST_ADDRESS, PROXY_ADDRESS
from lab.process import run, wait_until
from lab.stack import PROGRAM, Stack, add_wire, port_table
from support.chain import Wire, start_between

MB = 1 << 20
DEVICES = {"kernel": "kernel,iface=port0", "af_xdp": "net_af_xdp0,iface=port0",
           "af_packet": "net_af_packet0,iface=port0"}
SOL_PACKET, PACKET_AUXDATA, TAG_IS_VALID = 263, 8, 0x10

every_driver = pytest.mark.parametrize("driver", DEVICES)


@pytest.fixture
def launch(spawn, write_config):
    return lambda toml, *settings: spawn(PROGRAM, write_config(toml), "dataplane.mbufs=1024", *settings)


class Listener:
    """Sends and receives ARP frames on an interface. The kernel tells of a tag apart from its frame."""

    def __init__(self, cleanup, interface):
        self.socket = cleanup.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW))
        self.socket.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
        self.socket.bind((interface, 3))
        self.socket.settimeout(30)

    def ask(self, sender, tag=None):
        question = (b"\x08\x06\0\1\x08\0\6\4\0\1" + b"\2" * 6 + socket.inet_aton(sender) + bytes(6)
                    + socket.inet_aton(PROXY_ADDRESS))
        self.socket.send(b"\xff" * 6 + b"\2" * 6 + (b"" if tag is None else struct.pack(">HH", 0x8100, tag))
                         + question)

    def next(self, operation):
        """Gives its sender's address, its target's, and its tag."""
        while True:
            frame, [(_, _, details)], _, _ = self.socket.recvmsg(2000, 100)
            status, tag = struct.unpack("I12xH2x", details)
            if frame[12:14] == b"\x08\x06" and frame[21] == operation:
                return (socket.inet_ntoa(frame[28:32]), socket.inet_ntoa(frame[38:42]),
                        tag if status & TAG_IS_VALID else None)


@every_driver
def test_a_lost_carrier_shows_everywhere_and_its_return_is_announced(site, library, cleanup, driver):
    def health():
        lines = run("curl", "-sS", "-w", "\n%{http_code}", "--unix-socket", accelerator.socket,
                    "http://portico/health").stdout.splitlines()
        return int(lines[-1]), json.loads("".join(lines[:-1]))

    accelerator = site.add_accelerator(device=DEVICES[driver].replace("port0", "eth0"))
    assert health()[0] == 200
    site.switch.ip("link", "set", accelerator.folder.name, "down")
    wait_until(lambda: health()[0] == 503, "the health check to fail")
    assert health()[1]["status"] == "link_down" and len(health()[1]["ports_down"]) == 1
    assert [accelerator.stats()["port"][name] for name in ("links_down", "link_failures")] == [1, 1]
    wait_until(lambda: "the link is down: eth0 has no carrier" in accelerator.log(), "the warning")

    listener = Listener(cleanup, "eth0")
    site.switch.ip("link", "set", accelerator.folder.name, "up")
    # Only the first of a series of announcements has a probe.
    wait_until(lambda: listener.next(1)[:2] == ("0.0.0.0", PROXY_ADDRESS), "a new series")
    assert listener.next(1)[:2] == (PROXY_ADDRESS, PROXY_ADDRESS)
    assert health()[0] == 200 and "the link is up" in accelerator.log()
    library.get(accelerator, "/a/100000")


@every_driver
@pytest.mark.parametrize("change, words", [(["delete", "eth0"], "eth0 has been removed"),
                                           (["set", "eth0", "mtu", 1400], "eth0 now has an MTU of 1400"),
                                           (["set", "eth0", "address", "02:00:00:00:00:09"], "new Ethernet")])
def test_an_interface_that_changes_under_it_ends_the_dataplane(site, driver, change, words):
    accelerator = site.add_accelerator(device=DEVICES[driver].replace("port0", "eth0"))
    accelerator.namespace.ip("link", *change)
    assert accelerator.process.wait() == 1
    assert re.search(f"must be opened anew: .*{words}", accelerator.log())
    accelerator.kill()


def test_a_driver_that_asks_for_a_reset_ends_the_dataplane(launch):
    add_wire()
    stack = Stack(launch(port_table(DEVICES["af_packet"])))
    os.kill(stack.process.pid, signal.SIGUSR2)
    assert stack.process.wait() == 1
    assert "its driver asks for a reset" in stack.process.output()


@every_driver
def test_an_interface_that_comes_late_is_waited_for(launch, driver):
    process = launch(port_table(DEVICES[driver]))
    process.wait_until(lambda: "waiting for it" in process.output(), "the warning")
    add_wire()
    assert Stack(process).echoes(MB)


def test_a_start_that_waits_can_be_stopped(spawn, write_config):
    process = spawn(BUILD / "portico-dataplane", "--config", write_config(port_table(DEVICES["kernel"])),
                    "--set", "dataplane.port_wait=1h")
    process.wait_until(lambda: "waiting for it" in process.output(), "the warning")
    assert process.stop() == -signal.SIGTERM


@every_driver
@pytest.mark.parametrize("mtu", [1450, 9001])
def test_an_interface_with_an_unusual_mtu(launch, driver, mtu):
    add_wire(mtu=9001)
    ip("link", "set", "port0", "mtu", mtu)
    stack = Stack(launch(port_table(DEVICES[driver])))
    assert stack.echoes(2 * MB)
    assert sum(stack.stats()["port"]["drops"].values()) == 0


def test_the_largest_mtu_of_a_cloud_can_be_used(launch):
    add_wire(mtu=9001)
    stack = Stack(launch(port_table(DEVICES["af_packet"], more="mtu = 9001")))
    assert stack.echoes(4 * MB)
    assert stack.stats()["port"]["frames_out"] < 4 * MB / 3000


@every_driver
def test_ipv6_passes_a_multicast_filter(launch, new_namespace, driver):
    box = new_namespace()
    add_veth("host0", None, box, "lower", None)
    finish_frames("host0")
    ip("address", "add", "fd00::1/64", "dev", "host0", "nodad")
    box.ip("link", "add", "port0", "link", "lower", "up", "type", "macvlan")
    with box.entered():
        stack = Stack(launch(port_table(DEVICES[driver], "fd00::1234/64")))
    assert stack.echoes(MB, "fd00::1234")


@pytest.mark.parametrize("address", [f"{PROXY_ADDRESS}/24", "fd00::2/64"])
def test_a_host_that_has_our_address_already_is_found_and_named(launch, address):
    add_wire()
    ip("link", "set", "host0", "address", "02:00:00:00:00:77")
    ip("address", "add", address, "dev", "host0", "nodad")
    process = launch(port_table(DEVICES["af_packet"], address))
    words = f"the host at 02:00:00:00:00:77 also claims our address {address.partition('/')[0]},"
    process.wait_until(lambda: words in process.output(), "the warning")


def test_frames_that_were_left_unfinished_are_warned_of(launch):
    add_wire()
    run("ethtool", "--offload", "host0", "tx", "on")
    stack = Stack(launch(port_table(DEVICES["af_packet"])))
    with socket.socket() as client:
        client.setblocking(False)
        client.connect_ex((PROXY_ADDRESS, 7))
        wait_until(lambda: "ethtool -K NAME tx off" in stack.process.output(), "the warning")


@pytest.mark.parametrize("driver, vlan", [("kernel", 0), ("af_xdp", 0), ("af_packet", 0), ("af_xdp", 7),
                                          ("af_packet", 7)])
def test_a_port_answers_only_its_own_vlan_at_any_priority(launch, cleanup, driver, vlan):
    add_wire()
    Stack(launch(port_table(DEVICES[driver], more=f"vlan = {vlan}")))
    listener = Listener(cleanup, "host0")
    for sender, tag in [("198.18.0.90", 8), ("198.18.0.90", None if vlan else 7), ("198.18.0.91", vlan),
                        ("198.18.0.92", 5 << 13 | vlan)]:
        listener.ask(sender, tag)
    assert [listener.next(2) for _ in range(2)] == [(PROXY_ADDRESS, asker, vlan or None)
                                                    for asker in ("198.18.0.91", "198.18.0.92")]


@pytest.mark.parametrize("driver", ["af_xdp", "af_packet"])
def test_a_bridge_keeps_tags(cleanup, new_path, driver):
    wires = Wire(cleanup), Wire(cleanup)
    listeners = []
    for wire in wires:
        with wire.add_host().entered():
            listeners.append(Listener(cleanup, "eth0"))
    dataplane = start_between(cleanup, new_path("bridge"), wires, ['address = "10.1.0.9/24"', ""],
                              {"transit.mode": "bridge"}, driver)
    # An af_xdp port on veth is never shown a tag that the sender has left to the device.
    with wires[0].switch.entered():
        run("ethtool", "--offload", "socket1", "txvlan", "off")
    listeners[0].ask("198.18.0.90", 5 << 13 | 7)
    assert wait_until(lambda: (seen := listeners[1].next(1))[0] == "198.18.0.90" and [seen[2]],
                      "the frame") == [5 << 13 | 7]
    assert dataplane.stats()["port"]["drops"]["other_vlan"] == 0


@pytest.mark.parametrize("driver, may_cross", [("af_xdp", False), ("af_packet", True)])
def test_af_xdps_buffers_do_not_cross_pages(launch, driver, may_cross):
    add_wire()
    assert (Stack(launch(port_table(DEVICES[driver]))).stats()["buffers_across_pages"] > 0) == may_cross


def with_login(cleanup):
    server = cleanup.enter_context(socket.create_server(("10.3.0.5", 22)))
    cleanup.enter_context(socket.create_connection(server.getsockname()))


@pytest.mark.parametrize("device, prepare, finding, fix", [
    (DEVICES["af_xdp"], with_login, "port0 carries your login", 'write device = "kernel,iface=port0"'),
    (DEVICES["af_xdp"], lambda _: ip("route", "add", "default", "via", "10.3.0.1"),
     "port0 carries the default route", "kernel,iface=port0"),
    (DEVICES["af_xdp"], lambda _: ip("address", "flush", "host0"), "port0 has the host's only address",
     "kernel,iface=port0"),
    (DEVICES["af_packet"], lambda _: run("ethtool", "-K", "port0", "gro", "on"), "port0 joins frames",
     "ethtool -K port0 rx-gro off"),
])
def test_the_doctor_and_the_dataplane_refuse_alike(cleanup, write_config, device, prepare, finding, fix):
    add_wire(address=f"{HOST_ADDRESS}/24")
    ip("address", "add", "10.3.0.5/24", "dev", "port0")
    config = write_config(port_table(device))
    assert run(BUILD / "porticoctl", "doctor", "--config", config, check=False).returncode == 0
    prepare(cleanup)
    for command in ([BUILD / "porticoctl", "doctor"], [BUILD / "portico-dataplane"]):
        result = run(*command, "--config", config, check=False)
        assert result.returncode == 1
        assert re.search(f"{finding}.*Fix: .*{fix}", result.stdout + result.stderr, re.DOTALL)


def test_a_spare_card_may_have_learnt_a_default_route(launch):
    add_wire()
    ip("route", "add", "default", "via", "198.18.0.9")
    ip("-6", "route", "add", "default", "via", "fe80::1", "dev", "port0")
    assert Stack(launch(port_table(DEVICES["af_xdp"]))).echoes(1000)


@pytest.mark.parametrize("arguments", ["", ",start_queue=0"])
def test_af_xdp_leaves_no_queue_unread(launch, write_config, arguments):
    ip("link", "add", "host0", "numtxqueues", 2, "numrxqueues", 2, "up", "type", "veth", "peer",
       "name", "port0", "numtxqueues", 2, "numrxqueues", 2)
    ip("link", "set", "port0", "up")
    config = write_config(port_table(DEVICES["af_xdp"] + arguments))
    refusal = run(PROGRAM, config, check=False).stderr
    assert "spreads frames over 2 queues" in refusal
    run("sh", "-ec", refusal.partition("Fix: ")[2])
    stack = Stack(launch(config.read_text()))
    run("ethtool", "-L", "port0", "rx", 2)
    assert stack.process.wait() == 1
    assert "its interface has more queues now" in stack.process.output()
