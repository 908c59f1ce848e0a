"""Network namespaces. They have no names, and vanish with the last process that holds them."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from .process import Argument, LabError, run

CLONE_NEWNS = 0x00020000
CLONE_NEWNET = 0x40000000

_libc = ctypes.CDLL(None, use_errno=True)


def _check(result: int, action: str) -> None:
    if result != 0:
        raise LabError(f"cannot {action}, which needs root: {os.strerror(ctypes.get_errno())}")


def _open_current() -> int:
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


def _join(descriptor: int) -> None:
    _check(_libc.setns(descriptor, CLONE_NEWNET), "enter a network namespace")


def _leave_network() -> None:
    _check(_libc.unshare(CLONE_NEWNET), "make a network namespace")
    ip("link", "set", "lo", "up")


def ip(*arguments: Argument) -> str:
    return run("ip", *arguments).stdout


def isolate() -> None:
    """Moves this process, which must have one thread, to network and mount namespaces with no route out."""
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]
    _check(_libc.unshare(CLONE_NEWNS), "make a mount namespace")
    run("mount", "--make-rprivate", "/")
    _leave_network()


def is_listening(port: int) -> bool:
    """Whether the current namespace has a TCP listener on the port. A connection would show in logs."""
    tables = Path("/proc/thread-self/net").glob("tcp*")
    rows = [line.split() for table in tables for line in table.read_text().splitlines()]
    return any(row[1].endswith(f":{port:04X}") and row[3] == "0A" for row in rows)


class Namespace:
    """A new network namespace with its loopback interface up."""

    def __init__(self) -> None:
        outside = _open_current()
        try:
            _leave_network()
            self._descriptor = _open_current()
        finally:
            _join(outside)
            os.close(outside)
        self.path = f"/proc/{os.getpid()}/fd/{self._descriptor}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self._descriptor)

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets, threads and processes that this thread makes in the block belong to the namespace."""
        outside = _open_current()
        _join(self._descriptor)
        try:
            yield
        finally:
            _join(outside)
            os.close(outside)

    def ip(self, *arguments: Argument) -> str:
        with self.entered():
            return ip(*arguments)


def new_switch() -> Namespace:
    """A namespace with a bridge called "bridge", which no firewall looks at."""
    switch = Namespace()
    switch.ip("link", "add", "name", "bridge", "up", "type", "bridge", "mcast_snooping", 0)
    with switch.entered():
        for setting in Path("/proc/sys/net/bridge").glob("bridge-nf-call-*"):
            setting.write_text("0")
    return switch


def add_veth(name: str, address: str | None, other: Namespace, other_name: str,
             other_address: str | None) -> None:
    """Joins the current namespace to another. Addresses have a prefix length: "10.0.0.1/24"."""
    ip("link", "add", name, "type", "veth", "peer", "name", other_name, "netns", other.path)
    _bring_up(name, address)
    with other.entered():
        _bring_up(other_name, other_address)


def _bring_up(name: str, address: str | None) -> None:
    if address:
        ip("address", "add", address, "dev", name)
    ip("link", "set", name, "up")


def nft(rules: str) -> None:
    run("nft", rules)


def finish_frames(name: str) -> None:
    """Makes an interface send frames as a NIC would, for a DPDK port at its other end."""
    run("ethtool", "--offload", name, "tx", "off", "tso", "off", "gso", "off")


def linux_counter(name: str, protocol: str = "Tcp") -> int:
    """One of the counters of the current namespace."""
    lines = [line.split() for file in ("snmp", "netstat")
             for line in Path("/proc/thread-self/net", file).read_text().splitlines()]
    return next(int(values[names.index(name)]) for names, values in zip(lines[::2], lines[1::2])
                if names[0].startswith(protocol) and name in names)
