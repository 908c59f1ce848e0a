"""The Debian package, and docs/deployment.md followed with it."""

import json
import re
import shlex
from pathlib import Path

import pytest

from lab.network import add_veth, finish_frames, ip, new_switch
from lab.portico import TREE
from lab.process import run, wait_until
from support.machine import Machine
from support.manual import blocks_under

pytestmark = pytest.mark.unsanitized("the package is of the ordinary build")

CAP_DAC_OVERRIDE = 1 << 1
CAP_NET_ADMIN = 1 << 12
README = "http://deb.debian.org/debian/README"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    run(TREE / "scripts/package", folder, timeout=1200)
    with Machine(folder / "machine") as machine:
        command, = blocks_under("Installing")
        # Rebuilding the index of all manual pages would take a minute.
        machine.sh(f"rm -f /var/lib/man-db/auto-update; cd {shlex.quote(str(folder))}; {command}")
        machine.sh("echo 10.0.0.1 deb.debian.org >> /etc/hosts")
    return machine


@pytest.fixture
def boot(installed, cleanup, new_path):
    return lambda: cleanup.enter_context(Machine(new_path("machine"), like=installed))


def privileges_of(pid):
    """The users and capabilities of all its threads."""
    found = set()
    for task in Path(f"/proc/{pid}/task").iterdir():
        status = dict(line.split(":\t",
                                 1) for line in (task / "status").read_text().splitlines() if ":\t" in line)
        if not status["Name"].startswith("iou-"):
            found.add((max(map(int, status["Uid"].split())),
                       int(status["CapPrm"], 16) | int(status["CapAmb"], 16), status["NoNewPrivs"]))
    (user, capabilities, is_final), = found
    assert is_final == "1"
    return user, capabilities


def test_the_embedded_cluster_drops_its_privileges(cluster):
    assert privileges_of(cluster.pids()["dataplane"]) == (0, CAP_DAC_OVERRIDE)
    assert privileges_of(cluster.pids()["node-1"]) == (0, CAP_DAC_OVERRIDE | CAP_NET_ADMIN)


def test_programs_become_the_user_and_still_hand_off(site, library):
    node = site.add_node({"process.user": "nobody"})
    accelerator = site.add_accelerator({"process.user": "nobody", "ram_cache.size": 0,
                                        "cluster.state_file": ""})
    assert [privileges_of(each.process.pid) for each in (accelerator, node)] == [(65534, 0),
                                                                                 (65534, CAP_NET_ADMIN)]
    library.stock(accelerator, ["/a/500000"])
    assert library.get(accelerator, "/a/500000").cache_status["detail"] == "handoff"


def test_af_xdp_leaves_nothing_in_the_way_of_the_next_start(site, library):
    accelerator = site.add_accelerator(device="net_af_xdp0,iface=eth0")
    for end in (accelerator.kill, accelerator.stop):
        assert "xdp" in accelerator.namespace.ip("link", "show", "eth0")
        end()
        assert "xdp" not in accelerator.namespace.ip("link", "show", "eth0")
        accelerator.start()
        library.get(accelerator, "/a/1")
    assert "DPDK" not in accelerator.log()


@pytest.mark.parametrize("program", ["cluster", "node"])
def test_an_unknown_user_stops_the_start(request, program):
    with pytest.raises(Exception, match='there is no user "nobody-at-all"'):
        request.getfixturevalue(f"start_{program}")({"process.user": "nobody-at-all"},
                                                    **({"nodes": 0} if program == "cluster" else {}))


def test_up_serves_a_hit_without_the_checkout(boot, nginx, cleanup):
    machine = boot()
    assert machine.sh(f"ls {TREE}") == ""
    cleanup.callback(machine.sh, "porticoctl down")
    machine.sh("porticoctl up --detach --set store.size=64MiB")
    ask = f"curl -sS -w ' %header{{cache-status}}' -x 198.18.0.2:3128 {nginx.add('/a', b'body')}"
    assert [machine.sh(ask).split(";")[:2] for _ in range(2)] == [["body portico", " fwd=uri-miss"],
                                                                  ["body portico", " hit"]]


def test_units_manuals_and_completion(boot):
    machine = boot()
    assert machine.sh("systemd-analyze verify /lib/systemd/system/portico-* 2>&1") == ""
    for page, words in [("porticoctl", "--dry-run"), ("portico-dataplane", "--config"),
                        ("portico-wp", "check"), ("portico-plan", "--sweep"), ("portico-otp", "publish"),
                        ("portico-bench", "--zipf"), ("portico.toml", "ram_cache.size")]:
        text = machine.sh(f"man --warnings {page} 2>&1")
        assert words in text and "troff" not in text
    machine.sh("for file in /usr/share/doc/portico/examples/*.toml; do porticoctl check $file; done")
    machine.sh("systemctl start portico-wp")

    def complete(line):
        return machine.sh(f"""source /usr/share/bash-completion/completions/porticoctl; COMP_WORDS=({line})
                              COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
                              _porticoctl porticoctl; echo "${{COMPREPLY[@]}}" """).split()
    assert [complete(f"porticoctl {words}") for words in ("--dir x d", "nic b", "nic bind --dry",
                                                          "set ram_cache.s")] == [
        ["down", "drain", "doctor"], ["bind"], ["--dry-run"], ["ram_cache.size"]]

    machine.sh("systemctl stop portico-wp; dpkg --purge portico")
    assert not machine.path("/etc/portico").exists() and machine.path("/var/lib/portico/node/store").exists()


class Campus:
    """The page's network. The test's own namespace is the router and the origin; clients are beyond it."""

    def __init__(self, cleanup, boot, new_namespace):
        self.boot, self.new_namespace = boot, new_namespace
        self.switch = cleanup.enter_context(new_switch())
        self.plug_in("eth0", "10.0.0.1/24")
        Path("/proc/sys/net/ipv4/ip_forward").write_text("1")
        self.roles = {"the router": [boot()]}
        beyond = new_namespace()
        add_veth("clients", "10.7.0.1/24", beyond, "eth0", "10.7.0.2/24")
        beyond.ip("route", "add", "default", "via", "10.7.0.1")
        with beyond.entered():
            self.roles["a client"] = [boot()]

    def plug_in(self, interface, address):
        socket = f"socket{self.switch.ip('-o', 'link').count(chr(10))}"
        add_veth(interface, address, self.switch, socket, None)
        self.switch.ip("link", "set", socket, "master", "bridge")
        wait_until(lambda: "state UP" in ip("link", "show", interface) + self.switch.ip("link", "show",
                                                                                        socket), "a carrier")
        if not address:
            with self.switch.entered():
                finish_frames(socket)

    def add(self, address, *roles):
        """One without an address has a card for the accelerator."""
        with self.new_namespace().entered():
            self.plug_in("eth0" if address else "eth1", address)
            if address:
                ip("route", "add", "default", "via", "10.0.0.1")
            machine = self.boot()
        for role in roles:
            self.roles.setdefault(role, []).append(machine)
        return machine

    def follow(self, heading):
        """Gives what the commands print."""
        output = ""
        for block in blocks_under(heading):
            place = block.splitlines()[0].removeprefix("# ")
            if place.startswith("/"):
                for machine in {machine for machines in self.roles.values() for machine in machines}:
                    machine.path(place).write_text(block)
            else:
                output += "".join(machine.sh(block) for machine in self.roles[place.removeprefix("On ")])
        return output

    def fetch(self, address, url):
        client, = self.roles["a client"]
        return client.sh(f"curl -sSf -o /dev/null -w '%header{{cache-status}}' -x {address}:3128 {url}")


@pytest.fixture
def campus(cleanup, boot, new_namespace, start_nginx):
    start_nginx(80).add("/debian/README", bytes(10_000_000))
    return Campus(cleanup, boot, new_namespace)


def service_privileges(machine, name):
    user, capabilities = privileges_of(machine.path(f"/run/{name}.pid").read_text())
    assert user == int(machine.sh("id -u portico"))
    return capabilities


def test_one_box(campus):
    box = campus.add("10.0.0.5/24", "the box")
    output = campus.follow("One box")
    assert re.search(r"127.0.0.1:7400 +up", output) and re.findall(r"portico; (\w+)", output) == ["fwd",
                                                                                                  "hit"]
    assert [service_privileges(box, name) for name in ("portico-dataplane", "portico-wp")] == [0, 0]
    assert box.sh("systemctl reload portico-dataplane") == "Nothing has changed.\n"
    assert '"ok"' in box.sh("curl -sS 127.0.0.1:9180/health")
    assert json.loads(box.sh("porticoctl stats --json"))["cluster"]["shared_memory_connections"] > 0
    assert "hit" in box.sh(f"curl -sSf -o /dev/null -w '%header{{cache-status}}' -x 10.0.0.2:3128 {README}")
    box.sh("systemctl restart portico-dataplane")
    assert "hit; detail=splice" in campus.fetch("10.0.0.2", README)
    assert "TCP_MISS/200" in box.path("/var/log/portico/access.log").read_text()


def test_a_cluster_and_then_several_accelerators(campus):
    nodes = [campus.add(f"10.0.0.{number}/24", "each node") for number in (10, 11)]
    accelerators = [campus.add(None, role, "each accelerator") for role in ("the accelerator",
                                                                            "the second accelerator")]
    output = campus.follow("A cluster")
    assert len(re.findall(r":7400 +up", output)) == len(re.findall(r"ok +handoff", output)) == 2
    wait_until(lambda: "handoff" in campus.fetch("10.0.0.2", README), "a handoff")
    assert service_privileges(nodes[0], "portico-wp") == CAP_NET_ADMIN
    ports = accelerators[0].sh("echo /ethdev/list | RUNTIME_DIRECTORY=/run/portico dpdk-telemetry.py")
    assert ": [0]" in ports

    campus.follow("Several accelerators")

    def both_have_served():
        assert "hit; detail=handoff" in campus.fetch("10.0.1.1", README)
        return all(json.loads(each.sh("porticoctl stats --json"))["requests"]["hit_handoff"]
                   for each in accelerators)
    wait_until(both_have_served, "both accelerators to be used")
