"""Networks in a row, with dataplanes in the path between them."""

from pathlib import Path

from lab.network import Namespace, add_veth, finish_frames, ip, new_switch, nft
from lab.portico import Program
from lab.process import wait_until


class Wire:
    """A switch, on which no frame is oversized or has an unfinished checksum."""

    def __init__(self, cleanup):
        self._cleanup = cleanup
        self.switch = cleanup.enter_context(new_switch())
        self._sockets = []

    def plug_in(self, interface, *addresses, mtu=1500):
        socket = f"socket{len(self._sockets)}"
        self._sockets.append(socket)
        Path("/proc/sys/net/ipv6/conf/default/accept_dad").write_text("0")
        Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("0" if addresses else "1")
        add_veth(interface, None, self.switch, socket, None)
        ip("link", "set", interface, "mtu", mtu)
        self.switch.ip("link", "set", socket, "master", "bridge")
        finish_frames(interface)
        for address in addresses:
            ip("address", "add", address, "dev", interface)
        wait_until(lambda: "state UP" in ip("link", "show", interface)
                   and "state UP" in self.switch.ip("link", "show", socket), "a carrier")

    def add_host(self, *addresses, gateways=()):
        host = self._cleanup.enter_context(Namespace())
        with host.entered():
            self.plug_in("eth0", *addresses)
            for gateway in gateways:
                ip("route", "add", "::/0" if ":" in gateway else "0.0.0.0/0", "via", gateway)
        return host

    def lose(self, percent):
        """Of the UDP packets, in either direction."""
        with self.switch.entered():
            nft("table netdev loss {\n" + "".join(
                f"chain {socket} {{ type filter hook ingress device {socket} priority 0;"
                f" ip protocol udp numgen random mod 100 < {percent} drop; }}\n"
                for socket in self._sockets) + "}")


def device_name(driver, number):
    return driver if driver == "kernel" else f"net_{driver}{number}"


def start_between(cleanup, folder, wires, ports, settings, driver="af_packet"):
    """A dataplane with a port on each wire; `ports` has the rest of their tables."""
    drivers = [driver] * len(ports) if isinstance(driver, str) else driver
    folder.mkdir()
    (folder / "portico.toml").write_text("".join(
        f'[[port]]\ndevice = "{device_name(drivers[number], number)},iface=port{number}"\n{table}\n'
        for number, table in enumerate(ports)))
    namespace = cleanup.enter_context(Namespace())
    with namespace.entered():
        for number, wire in enumerate(wires):
            wire.plug_in(f"port{number}")
        dataplane = Program("portico-dataplane", folder, {"dataplane.mbufs": 4096, **settings},
                            folder / "portico.toml")
        dataplane.namespace = namespace
        return cleanup.enter_context(dataplane)
