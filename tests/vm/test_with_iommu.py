"""Cards that are bound to vfio-pci, and the package's life."""

from hashlib import sha256

import pytest

from administrator import CONFIG
from guest import KINDS, interface_of
from lab.process import wait_until
from support.library import content

HAS_IOMMU = True


def test_upgrade_reboot_and_removal(guest, administrator):
    administrator.install("released")
    address = guest.pci_address("virtio")
    administrator.configure(address)
    guest.sh(f"systemctl enable --now portico-nic@{address}")
    administrator.obey_the_doctor()
    guest.sh("systemctl enable --now portico-wp portico-dataplane")
    paths = administrator.stock()
    released = guest.sh("portico-dataplane --version")

    administrator.install("current", "Upgrading")
    assert guest.sh("/proc/$(systemctl show -P MainPID portico-dataplane)/exe --version") != released
    assert administrator.hits(paths) == len(paths)
    guest.reboot()
    assert administrator.hits(paths) == len(paths)
    administrator.check_traffic(has_tso=True)

    administrator.follow("Removing")
    assert guest.sh("find /etc -name '*portico*' ! -name 60-portico.conf; systemctl --failed --quiet") == ""
    wait_until(lambda: guest.attempt(f"ip link show {interface_of('virtio')}")[0], "the card to come back")


def test_a_dry_run_needs_no_driver_loaded(guest, box):
    guest.sh("modprobe --remove vfio-pci")
    assert "from e1000 to vfio-pci" in guest.sh(f"porticoctl nic bind --dry-run {interface_of('e1000')}")
    assert "vfio_pci" not in guest.sh("lsmod")


@pytest.mark.parametrize("card", KINDS)
def test_a_bound_card(guest, box, card):
    address = box.bind(card, cores="0,1")
    box.check_traffic(has_tso=not card.startswith("e1000"))
    assert f"{2 if card in ('virtio-queues', 'vmxnet3') else 1} of 2 cores with a queue" in guest.log()
    box.check_idling()
    assert "is using" in guest.attempt(f"porticoctl nic unbind {address}")[1]

    box.follow("Giving a card back", {"0000:3b:00.0": address})
    assert guest.sh("systemctl show -P ActiveState portico-dataplane") == "inactive\n"
    assert guest.sh("systemctl --failed --quiet") == ""
    wait_until(lambda: guest.attempt(f"ip link show {interface_of(card)}")[0], "the card to come back")


def test_a_cable_that_is_pulled(guest, box):
    def health():
        return guest.sh("curl -s -o /dev/null -w '%{http_code}' 127.0.0.1:9180/health")

    box.bind("e1000e")
    for state, status in (("off", "503"), ("on", "200")):
        guest.set_link("e1000e", state)
        wait_until(lambda: health() == status, f"the status {status}")
    box.check_traffic(has_tso=False)
    assert "the link is down" in guest.log()


def test_a_card_that_appears_late(guest, box):
    address = guest.pci_address("virtio")
    box.configure(address)
    box.guest.sh(f"""systemctl stop portico-dataplane; systemctl enable portico-nic@{address}
                     echo 1 > /sys/bus/pci/devices/{address}/remove
                     systemctl start --no-block portico-dataplane; sleep 3
                     test $(systemctl show -P ActiveState portico-nic@{address}) = activating
                     echo 1 > /sys/bus/pci/rescan; systemctl start portico-dataplane""")
    box.check_traffic(has_tso=True)


def test_a_bound_card_that_is_removed_and_comes_back(guest, box):
    address = box.bind("virtio")
    guest.sh(f"echo 1 > /sys/bus/pci/devices/{address}/remove; sleep 3; echo 1 > /sys/bus/pci/rescan")
    box.await_link()
    box.check_traffic(has_tso=True)
    assert guest.sh("systemctl show -P NRestarts portico-dataplane") != "0\n"


def test_too_few_hugepages_are_named(guest, box):
    box.bind("virtio")
    guest.sh("systemctl stop portico-dataplane; sysctl vm.nr_hugepages=20")
    output = guest.attempt(f"portico-dataplane --config {CONFIG}")[1]
    assert "Reserve more hugepages" in output
    box.obey_the_doctor()
    guest.sh("systemctl start portico-dataplane")


def fetch_from_neighbour(guest, box):
    """In the guest's namespace "peer", which has 10.7.0.1. The origin is reached through the kernel."""
    path = f"/{box.new_folder()}/2000000"
    command = f"ip netns exec peer curl -sSf -m 60 -x 10.7.0.2:3128 {box.library.url(path)} | sha256sum"
    assert guest.sh(f"{command}; {command}").split()[::2] == [sha256(content(path, 0)).hexdigest()] * 2


def start_beside_neighbour(guest, box, device, port=""):
    box.configure(device, "0,1", port)
    guest.sh(f"sed -i '/^routes/d; s|10.0.0.2/24|10.7.0.2/24|' {CONFIG}")
    box.obey_the_doctor()
    guest.sh("systemctl restart portico-dataplane")


@pytest.mark.parametrize("way, card", [("vfio", "virtio"), ("vfio", "e1000e"), ("vfio", "vmxnet3"),
                                       ("net_af_xdp0", "e1000e"), ("net_af_packet0", "e1000"),
                                       ("kernel", "virtio")])
def test_a_vlan(guest, box, way, card):
    neighbour, device = interface_of("neighbour"), f"{way},iface={interface_of(card)}"
    guest.sh(f"""ip netns add peer; ip link set {neighbour} netns peer; ip -n peer link set {neighbour} up
                 ip -n peer link add link {neighbour} name tagged up type vlan id 7
                 ip -n peer address add 10.7.0.1/24 dev tagged""")
    if way == "vfio":
        device = guest.pci_address(card)
        guest.sh(f"systemctl enable --now portico-nic@{device}")
    if way == "kernel":
        guest.sh(f"ip link set {interface_of(card)} up; ip link add link {interface_of(card)} name vlan7 up "
                 "type vlan id 7")
        device = "kernel,iface=vlan7"
    start_beside_neighbour(guest, box, device, "" if way == "kernel" else "vlan = 7\n")
    fetch_from_neighbour(guest, box)


def test_an_lacp_bond_of_bound_cards_stays_up_while_idle(guest, box):
    members = [guest.pci_address(card) for card in ("near-0", "near-1")]
    guest.sh("ip netns add peer; ip -n peer link add bond7 type bond mode 802.3ad lacp_rate fast miimon 100")
    for far in map(interface_of, ("far-0", "far-1")):
        guest.sh(f"ip link set {far} netns peer; ip -n peer link set {far} master bond7")
    guest.sh(f"""ip -n peer link set bond7 up; ip -n peer address add 10.7.0.1/24 dev bond7
                 systemctl enable --now portico-nic@{members[0]} portico-nic@{members[1]}""")
    start_beside_neighbour(guest, box, f"net_bonding0,mode=4,member={members[0]},member={members[1]}")

    def has_both():
        return "Number of ports: 2" in guest.sh("ip netns exec peer cat /proc/net/bonding/bond7")
    wait_until(has_both, "LACP to join the two links", 120)
    # Three of the partner's periods, after the announcements have ended.
    guest.sh("sleep 12")
    assert has_both()
    fetch_from_neighbour(guest, box)
