"""A Debian machine in QEMU, with a card of each kind. The test's own namespace is its router, at 10.0.0.1."""

import json
import socket
import subprocess
from contextlib import ExitStack
from pathlib import Path

from lab.network import add_veth, finish_frames, new_switch
from lab.portico import BUILD
from lab.process import LabError, Process, wait_until

FOLDER = Path(f"{BUILD}-vm")
ADDRESS = "10.0.0.5"
PATIENCE = 300
MODERN_VIRTIO = "virtio-net-pci,iommu_platform=on"
# In the order of their interfaces, from card0. All but the last four are on the switch.
CARDS = {"login": MODERN_VIRTIO,
         "virtio": MODERN_VIRTIO,
         "virtio-queues": f"{MODERN_VIRTIO},mq=on,vectors=10",
         "virtio-default": "virtio-net-pci",
         "virtio-legacy": "virtio-net-pci,disable-legacy=off,disable-modern=on",
         "e1000": "e1000",
         "e1000e": "e1000e",
         "vmxnet3": "vmxnet3",
         "neighbour": "e1000",
         # Two cables, each with a card at both ends.
         "near-0": "e1000", "far-0": "e1000", "near-1": "e1000", "far-1": "e1000"}

KINDS = list(CARDS)[1:8]


def interface_of(card):
    return f"card{list(CARDS).index(card)}"


class Guest:
    def __init__(self, folder, has_iommu):
        self.folder = folder
        self._stack = ExitStack()
        self._switch = self._stack.enter_context(new_switch())
        add_veth("eth0", "10.0.0.1/24", self._switch, "router", None)
        self._switch.ip("link", "set", "router", "master", "bridge")
        finish_frames("eth0")
        iommu = ["-device", "intel-iommu,intremap=on,caching-mode=on"] if has_iommu else []
        cards = [word for number, card in enumerate(CARDS) for word in self._plug_in(number, card)]
        with self._switch.entered():
            # Linux would trust a checksum that a card has left unfinished, and never check a driver's part.
            finish_frames("router")
            self._qemu = self._stack.enter_context(Process(
                "qemu-system-x86_64", "-accel", "tcg,thread=multi", "-cpu", "max", "-smp", 2, "-m", 4096,
                "-nodefaults", "-display", "none", "-serial", f"file:{folder / 'console.log'}",
                "-monitor", f"unix:{folder / 'monitor'},server,nowait",
                "-machine", "q35,kernel-irqchip=split", *iommu,
                "-kernel", FOLDER / "vmlinuz", "-initrd", FOLDER / "initrd.img", "-append",
                "root=/dev/vda rw quiet console=ttyS0 mitigations=off intel_iommu=on iommu=pt",
                "-drive", f"file={FOLDER / 'disk.img'},format=raw,if=none,id=disk,snapshot=on",
                "-device", "virtio-blk-pci,drive=disk,addr=2", *cards, log=folder / "qemu.log"))
        self._boot_id = ""

    def _plug_in(self, number, card):
        """Each has a root port, and so an IOMMU group, of its own."""
        if card.startswith(("near", "far")):
            cable = f"hubport,id={card},hubid={card[-1]}"
        else:
            has_queues = "mq=on" in CARDS[card]
            self._switch.ip("tuntap", "add", card, "mode", "tap", *(["multi_queue"] if has_queues else []))
            self._switch.ip("link", "set", card, "master", "bridge", "up")
            cable = f"tap,id={card},ifname={card},script=no,downscript=no{',queues=4' if has_queues else ''}"
        return ["-device", f"pcie-root-port,id=port{number},chassis={number + 1},addr={8 + number:x}",
                "-netdev", cable, "-device",
                f"{CARDS[card]},bus=port{number},netdev={card},mac=52:54:00:00:00:{number:02x},romfile="]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._ssh("-O", "exit")
        self._stack.close()

    def _ssh(self, *arguments, stdin=b""):
        options = {"IdentityFile": FOLDER / "key", "StrictHostKeyChecking": "no", "LogLevel": "error",
                   "UserKnownHostsFile": "/dev/null", "BatchMode": "yes", "ConnectTimeout": 10,
                   "ServerAliveInterval": 20, "ControlMaster": "auto", "ControlPersist": PATIENCE,
                   "ControlPath": self.folder / "ssh"}
        return subprocess.run(["ssh", "-F", "none", *(f"-o{name}={value}" for name, value in options.items()),
                               f"root@{ADDRESS}", *arguments], input=stdin, capture_output=True,
                              timeout=PATIENCE)

    def attempt(self, script):
        """Gives whether it succeeded, and all that it printed."""
        result = self._ssh(f"set -e; exec 2>&1; {script}")
        return result.returncode == 0, (result.stdout + result.stderr).decode(errors="replace")

    def sh(self, script):
        succeeded, output = self.attempt(script)
        if not succeeded:
            raise LabError(f"`{script}` failed:\n{output}")
        return output

    def write(self, path, contents):
        self._ssh(f"mkdir -p $(dirname {path}) && cat > {path}", stdin=contents).check_returncode()

    def await_boot(self):
        def new_boot():
            assert self._qemu.is_running(), self._qemu.output()
            succeeded, output = self.attempt("cat /proc/sys/kernel/random/boot_id")
            return succeeded and output != self._boot_id and output
        self._boot_id = wait_until(new_boot, "the guest to boot", PATIENCE)
        assert self.attempt("systemctl is-system-running --wait")[0], self.sh("systemctl --failed")

    def reboot(self):
        self.attempt("systemctl reboot")
        self._ssh("-O", "exit")
        self.await_boot()

    def set_link(self, card, state):
        with socket.socket(socket.AF_UNIX) as monitor:
            monitor.connect(str(self.folder / "monitor"))
            monitor.sendall(f"set_link {card} {state}\n".encode())
            answer = b""
            while answer.count(b"(qemu)") < 2:
                answer += monitor.recv(4096)

    def pci_address(self, card):
        """For one that the kernel has."""
        return self.sh(f"ethtool -i {interface_of(card)} | sed -n 's/^bus-info: //p'").strip()

    def stats(self):
        return json.loads(self.sh("porticoctl stats --json"))

    def log(self):
        """The dataplane's, since it was last started."""
        return self.sh("journalctl --sync; journalctl -o cat _SYSTEMD_INVOCATION_ID=$(systemctl show -P "
                       "InvocationID portico-dataplane)")
