"""porticoctl nic, with DPDK's own dpdk-devbind.py, and porticoctl doctor. No real card is seen."""

import json

import pytest

from lab.network import add_veth, ip
from lab.process import run
from lab.stack import PROGRAM, Stack, port_table
from support.sysfs import Sysfs

CARD = "0000:3b:00.1"
PCI_PORT = f'dataplane.cores = 1\n[[port]]\ndevice = "{CARD}"\naddress = "10.0.0.2/24"\n'


@pytest.fixture
def sysfs(cleanup, tmp_path, new_namespace):
    sysfs = cleanup.enter_context(Sysfs(tmp_path / "sys"))
    for number, address in enumerate(["10.1.0.5/24", None]):
        sysfs.add_card(f"0000:3b:00.{number}", "i40e", f"eth{number}", group=90000 + number, node=1)
        add_veth(f"eth{number}", address, new_namespace(), "other", None)
    ip("route", "add", "default", "via", "10.1.0.1")
    sysfs.load("vfio-pci")
    return sysfs


@pytest.fixture
def nic(sysfs, tmp_path):
    return lambda *arguments, **options: sysfs.porticoctl("nic", *arguments, "--state-dir", tmp_path / "nics",
                                                          **options)


def test_a_card_is_bound_and_goes_back_to_its_driver(sysfs, nic, tmp_path):
    assert f"dpdk-devbind.py --bind=vfio-pci {CARD}" in nic("bind", "--dry-run", "eth1").stdout
    assert sysfs.driver_of(CARD) == "i40e" and not (tmp_path / "nics").exists()

    for words in ("has gone from i40e to vfio-pci", "has vfio-pci already"):
        result = nic("bind", "3b:00.1")
        assert (result.returncode, result.stderr) == (0, "") and words in result.stdout
    assert [(card["driver"], card["former_driver"],
             card["in_use"]) for card in json.loads(nic("list", "--json").stdout)["nics"]] == [
        ("i40e", "", "eth0 carries the default route"), ("vfio-pci", "i40e", "")]
    assert "bound; was i40e" in nic("list").stdout

    assert json.loads(nic("unbind", "--dry-run", "--json", CARD).stdout)["changed"] is False
    assert sysfs.driver_of(CARD) == "vfio-pci"
    assert json.loads(nic("unbind", "--json", CARD).stdout)["to"] == sysfs.driver_of(CARD) == "i40e"
    assert list((tmp_path / "nics").iterdir()) == []


def under_a_bridge(_sysfs):
    ip("link", "add", "br0", "up", "type", "bridge")
    ip("link", "set", "eth1", "master", "br0")
    ip("route", "add", "default", "dev", "br0", "metric", 5)


@pytest.mark.parametrize("prepare, words", [
    (lambda _: ip("route", "add", "default", "dev", "eth1", "table", 7), "carries the default route"),
    (lambda _: ip("-6", "route", "add", "default", "via", "fe80::1", "dev", "eth1"),
     "carries the default route"),
    (lambda _: ip("route", "replace", "default", "nexthop", "via", "10.1.0.1", "nexthop", "dev", "eth1"),
     "the default route"),
    (under_a_bridge, "carries the default route"),
    (lambda _: ip("link", "add", "link", "eth1", "type", "macvlan"), "part of a bond"),
    (lambda _: ip("address", "add", "10.2.0.5/24", "dev", "eth1"), "carries routes"),
    (lambda sysfs: (sysfs.root / f"bus/pci/devices/{CARD}/iommu_group").unlink(), "needs an IOMMU")])
def test_a_card_that_cannot_be_spared_is_refused(sysfs, nic, prepare, words):
    prepare(sysfs)
    for dry_run in ([], ["--dry-run"]):
        result = nic("bind", *dry_run, CARD)
        assert result.returncode == 1 and words in result.stderr
    assert sysfs.driver_of(CARD) == "i40e"


def test_the_login_is_found_also_under_sudo(nic):
    ip("address", "add", "10.2.0.5/24", "dev", "eth1")
    like_sudo = ["sh", "-c", 'env -u SSH_CONNECTION "$@"; exit', "sh"]
    result = nic("bind", CARD, through=like_sudo, env={"SSH_CONNECTION": "10.9.9.9 50000 10.2.0.5 22"})
    assert result.returncode == 1 and "eth1 carries your login" in result.stderr


def test_other_failures_name_their_cause(sysfs, nic):
    sysfs.add_card("0000:5e:00.0", "mlx5_core", "eth2")
    sysfs.add_card("0000:5f:00.0", "vfio-pci", "eth3")
    sysfs.refusing = True
    for arguments, words in [(["bind", "eth9"], "not a PCI network card"),
                             (["bind", "eth2"], "needs no binding"),
                             (["bind", "--driver", "igb_uio", CARD], "modprobe igb_uio"),
                             (["unbind", "5f:00.0"], "--driver"), (["bind", CARD], "did not take")]:
        result = nic(*arguments)
        assert result.returncode == 1 and words in result.stderr


def faults(sysfs, *arguments, **options):
    result = sysfs.porticoctl("doctor", "--json", *arguments, **options)
    report = json.loads(result.stdout)
    assert result.returncode == (0 if report["ok"] else 1)
    return {check["subject"]: (check["result"],
                               check["fix"]) for check in report["checks"] if check["result"] != "ok"}


def test_the_doctor_leads_to_a_bound_card(sysfs, nic, write_config):
    config = write_config(PCI_PORT)
    sysfs.write("devices/system/node/node1/cpulist", "8-15")
    assert {subject: result for subject, (result, _) in faults(sysfs).items()} == {"hugepages": "warning"}
    assert faults(sysfs, "--config", config) == {
        "hugepages": ("failure",
                      "echo vm.nr_hugepages=288 > /etc/sysctl.d/60-portico.conf && sysctl --system"),
        "numa": ("warning", "set dataplane.cores to some of 8-15"),
        f"port {CARD}": ("failure", f"porticoctl nic bind {CARD}")}
    assert "Fix: porticoctl nic bind" in sysfs.porticoctl("doctor", "--config", config).stdout

    for place in ("kernel/mm", "devices/system/node/node1"):
        sysfs.write(f"{place}/hugepages/hugepages-2048kB/nr_hugepages", 128)
    sysfs.write("devices/system/node/node1/cpu1")
    nic("bind", CARD)
    assert [result for result, _ in faults(sysfs, "--config", config).values()] == ["warning"]
    sysfs.write("kernel/mm/hugepages/hugepages-2048kB/nr_hugepages", 288)
    assert faults(sysfs, "--config", config) == {}


def test_the_doctor_sees_a_bare_machine(cleanup, tmp_path, write_config):
    sysfs = cleanup.enter_context(Sysfs(tmp_path / "sys"))
    sysfs.add_card(CARD, "i40e", "eth1")
    (tmp_path / "cpuinfo").write_text("flags\t: sse2 ssse3\n")
    old_cpu = ["sh", "-ec", 'mount --bind "$0" /proc/cpuinfo; exec setpriv --bounding-set -net_admin "$@"',
               tmp_path / "cpuinfo"]
    found = faults(sysfs, "--config", write_config(PCI_PORT), through=old_cpu)
    assert found["iommu"][0] == "failure" and "intel_iommu=on" in found["iommu"][1]
    assert "--driver uio_pci_generic" in found["iommu"][1]
    assert found["cpu"][0] == "failure" and "CAP_NET_ADMIN" in found["handoff"][1]


@pytest.mark.parametrize("device", ["kernel", "net_af_xdp0", "net_af_packet0"])
def test_a_card_that_a_dataplane_is_on_is_not_bound(nic, spawn, write_config, device):
    stack = Stack(spawn(PROGRAM, write_config(port_table(f"{device},iface=eth1")), "dataplane.mbufs=1024"))
    assert "eth1 is in use by a dataplane" in nic("bind", CARD).stderr
    assert stack.process.stop() == 0
    assert nic("bind", CARD).returncode == 0


@pytest.mark.parametrize("device, fix", [("kernel,iface=eth0", None), ("kernel,iface=eth7", "set iface="),
                                         ("kernel", "write it as")])
def test_the_doctor_checks_a_kernel_ports_interface(sysfs, write_config, device, fix):
    config = write_config(f'[[port]]\ndevice = "{device}"\naddress = "10.1.0.2/24"\n')
    failures = [text for result, text in faults(sysfs, "--config", config).values() if result == "failure"]
    assert [text[:len(fix or "")] for text in failures] == ([fix] if fix else [])


def test_the_doctors_fix_makes_handoff_work(site, library, write_config):
    node = site.add_node(handoff=False)
    accelerator = site.add_accelerator({"ram_cache.size": 0}, start=False)
    config = write_config(f"node.listen = 7400\n{accelerator.port_table}")

    def handoff():
        with node.namespace.entered():
            return node.ask("doctor", "--node", "--config", config)["checks"][-1]
    assert handoff()["result"] == "warning"
    with node.namespace.entered():
        run("sh", "-ec", handoff()["fix"])
    assert handoff()["result"] == "ok"
    accelerator.start()
    library.stock(accelerator, ["/a/500000"])
    assert library.get(accelerator, "/a/500000").cache_status["detail"] == "handoff"
