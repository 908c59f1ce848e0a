"""Cards that are bound to uio, and those that stay with the kernel."""

import re

import pytest

from administrator import CONFIG
from guest import KINDS, interface_of
from lab.process import wait_until

HAS_IOMMU = False
LOGIN = interface_of("login")


def test_one_box_shares_the_logins_card_also_after_a_reboot(guest, box, one_box):
    assert re.findall(r"portico; (\w+)", one_box) == ["fwd", "hit"]
    paths = box.stock()
    guest.reboot()
    assert box.hits(paths) == len(paths)
    box.check_traffic(has_tso=True)
    assert "hit" in guest.sh("curl -sS -o /dev/null -w '%header{cache-status}' -x 10.0.0.2:3128 "
                             "http://deb.debian.org/debian/README")


def test_af_xdp_does_not_take_the_logins_card(guest, box):
    box.configure(f"net_af_xdp0,iface={LOGIN}")
    assert [f"kernel,iface={LOGIN}" in check["fix"] for check in box.diagnoses()
            if check["result"] == "failure"] == [True]
    assert not guest.attempt("systemctl restart portico-dataplane")[0]
    assert f"{LOGIN} carries your login" in guest.sh("journalctl --sync; journalctl -u portico-dataplane")


@pytest.mark.parametrize("card", KINDS)
def test_the_kernel_port(guest, box, card):
    box.configure(f"kernel,iface={interface_of(card)}", cores="0,1")
    box.obey_the_doctor()
    box.restart()
    box.check_traffic(has_tso=True)


@pytest.mark.parametrize("card, cores", [*((card, "") for card in KINDS), ("virtio-queues", "0,1")])
def test_af_xdp(guest, box, card, cores):
    if cores:
        guest.sh(f"ethtool -L {interface_of(card)} combined 2")
    box.configure(f"kernel,iface={LOGIN}", cores)
    box.follow("A card of its own", {"eth1": interface_of(card)})
    box.await_link()
    box.check_traffic(has_tso=False)
    assert ("generic mode" in guest.log()) == (card in ("virtio-queues", "e1000", "e1000e", "vmxnet3"))
    assert "in use by a dataplane" in guest.attempt(f"porticoctl nic bind {interface_of(card)}")[1]


def test_af_packet_on_a_card_that_joins_frames(guest, box):
    box.configure(f"net_af_packet0,iface={interface_of('virtio')}")
    assert not guest.attempt("systemctl restart portico-dataplane")[0]
    box.obey_the_doctor()
    box.restart()
    box.check_traffic(has_tso=False)


def test_a_card_that_is_rebound_under_the_kernel_port(guest, box):
    address, interface = guest.pci_address("e1000"), interface_of("e1000")
    box.configure(f"kernel,iface={interface}")
    box.obey_the_doctor()
    box.restart()
    guest.sh(f"""cd /sys/bus/pci/drivers/e1000; echo {address} > unbind; sleep 6; echo {address} > bind
                 until ip link set {interface} up; do sleep 1; done""")
    box.await_link()
    box.check_traffic(has_tso=True)
    assert guest.sh("systemctl show -P NRestarts portico-dataplane") != "0\n"


def test_a_bridge_keeps_the_tags_that_its_cards_would_remove(guest, box):
    for side in (0, 1):
        far = interface_of(f"far-{side}")
        guest.sh(f"""ip netns add side{side}; ip link set {far} netns side{side}
                     ip -n side{side} link set {far} up
                     ip -n side{side} link add link {far} name tagged up type vlan id 7
                     ip -n side{side} address add 10.7.0.{side + 1}/24 dev tagged""")
    guest.write(CONFIG, f"""transit.mode = "bridge"
        port = [{{device = "net_af_xdp0,iface={interface_of('near-0')}", address = "10.8.0.2/24"}},
                {{device = "net_af_xdp1,iface={interface_of('near-1')}"}}]""".encode())
    box.obey_the_doctor()
    box.restart()
    guest.sh("ip netns exec side0 ping -c 1 -w 30 -s 1472 10.7.0.2")


@pytest.mark.parametrize("card", KINDS)
def test_a_card_on_uio(guest, box, card):
    box.follow("Without an IOMMU")
    address = box.bind(card, cores="0,1")
    box.check_traffic(has_tso=not card.startswith("e1000"))
    box.check_idling()
    assert "is using" in guest.attempt(f"porticoctl nic unbind {address}")[1]


def test_a_card_that_is_taken_from_uio_is_bound_again(guest, box):
    box.follow("Without an IOMMU")
    address = box.bind("virtio")
    guest.sh(f"echo {address} > /sys/bus/pci/drivers/uio_pci_generic/unbind")
    wait_until(lambda: f"{address} has been removed, or taken from uio_pci_generic"
               in guest.sh("journalctl -n 30 -u portico-dataplane"), "the reason")
    box.await_link()
    box.check_traffic(has_tso=True)
