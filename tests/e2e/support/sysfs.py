"""A made-up /sys, which commands see in place of the real one."""

import os
import struct
import threading

from lab.portico import BUILD
from lab.process import run


class Sysfs:
    """Unless `refusing`, it gives a card to the driver whose `bind` file is told its address."""

    def __init__(self, root):
        self.root = root
        self.refusing = False
        self._listeners = []
        for folder in ("bus/pci/devices", "bus/pci/drivers", "class/net", "class/iommu/dmar0", "module",
                       "devices/system/cpu/cpu0", "devices/system/cpu/cpu1"):
            (root / folder).mkdir(parents=True)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for pipe, thread in self._listeners:
            pipe.write_text("stop")
            thread.join()

    def write(self, path, text=""):
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        (self.root / path).write_text(f"{text}\n")

    def load(self, driver):
        self.write(f"bus/pci/drivers/{driver}/unbind")
        (self.root / "module" / driver.replace("-", "_")).mkdir()
        pipe = self.root / f"bus/pci/drivers/{driver}/bind"
        os.mkfifo(pipe)
        self._listeners.append((pipe, threading.Thread(target=self._listen, args=[pipe, driver])))
        self._listeners[-1][1].start()

    def _listen(self, pipe, driver):
        while (address := pipe.read_text()) != "stop":
            if not self.refusing:
                self._attach(address, driver)

    def _attach(self, address, driver):
        link = self.root / f"bus/pci/devices/{address}/next"
        link.symlink_to(f"../../drivers/{driver}")
        link.rename(link.with_name("driver"))

    def add_card(self, address, driver, interface, group=None, node=-1):
        folder = f"bus/pci/devices/{address}"
        for name, text in {"vendor": "0x8086", "device": "0x1572", "class": "0x020000", "numa_node": node,
                           "irq": 0,
                           "resource": "", "driver_override": "(null)", f"net/{interface}/mtu": 1500}.items():
            self.write(f"{folder}/{name}", text)
        (self.root / folder / "config").write_bytes(struct.pack("<HH7xB52x", 0x8086, 0x1572, 2))
        if not (self.root / "bus/pci/drivers" / driver).exists():
            self.load(driver)
        self._attach(address, driver)
        if group is not None:
            self.write(f"kernel/iommu_groups/{group}/type")
            (self.root / folder / "iommu_group").symlink_to(f"../../../../kernel/iommu_groups/{group}")

    def driver_of(self, address):
        return (self.root / f"bus/pci/devices/{address}/driver").readlink().name

    def porticoctl(self, *arguments, through=(), env=None):
        return run("unshare", "--mount", "sh", "-ec", 'mount --bind "$0" /sys; exec "$@"', self.root,
                   *through,
                   BUILD / "porticoctl", *arguments, check=False, env={"SSH_CONNECTION": ""} | (env or {}))
