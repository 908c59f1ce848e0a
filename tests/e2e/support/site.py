"""A cluster as an operator would run it: separate programs on separate hosts, joined by a switch."""

import json
import os
import secrets
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

from lab.network import Namespace, add_veth, finish_frames, ip, new_switch
from lab.portico import HOST_ADDRESS, PROXY_PORT, Program, Settings
from lab.process import wait_until

NODE_PORT = 7400
SERVICE_ADDRESS = "198.19.0.1"


def ipv6_twin(address: str) -> str:
    return f"fd00::{address.rpartition('.')[2]}"


def accept_handoffs() -> None:
    """What docs/handoff.md asks of a node, for every accelerator's address."""
    for family, anywhere in (("-4", "0.0.0.0/0"), ("-6", "::/0")):
        ip(family, "route", "add", "local", anywhere, "dev", "lo", "table", 3128)
        ip(family, "rule", "add", "iif", "eth0", "ipproto", "tcp", "dport", PROXY_PORT, "table", 3128)


class Host(Program):
    """A program in a namespace of its own."""

    def __init__(self, name: str, folder: Path, settings: Settings, namespace: Namespace, ip_address: str,
                 port: int) -> None:
        super().__init__(name, folder, settings, folder / "portico.toml")
        self.namespace = namespace
        self.address = (ip_address, port)
        self.endpoint = f"{ip_address}:{port}"
        self.url = f"http://{self.endpoint}"

    def configure(self, toml: str) -> None:
        """Replaces the settings file. `settings` are given on the command line, and win."""
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "portico.toml").write_text(toml)

    def start(self) -> None:
        with self.namespace.entered():
            super().start()

    def log(self) -> str:
        return (self.folder / f"{self.name}.log").read_text(errors="replace")

    def signal(self, number: int) -> None:
        assert self.process
        os.kill(self.process.pid, number)

    @contextmanager
    def frozen(self) -> Iterator[None]:
        self.signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.signal(signal.SIGCONT)


class Accelerator(Host):
    port_table = ""

    def list_nodes(self, entries: list[str]) -> None:
        self.configure(f"cluster.nodes = {json.dumps(entries)}\n{self.port_table}")

    def nodes(self) -> dict[str, dict[str, Any]]:
        return {node["address"]: node for node in json.loads(self.ctl("nodes", "--json").stdout)["nodes"]}

    def wait_for(self, node: Host, state: str) -> None:
        """The state is "up", "draining", "down", or "gone" from the list."""
        wait_until(lambda: str(self.nodes().get(node.endpoint, {"state": "gone"})["state"]) == state,
                   f"{node.endpoint} to be {state} for {self.endpoint}")


class Site:
    """The current namespace is 198.18.0.1. Accelerators count from 198.18.0.2, and nodes from 198.18.0.10.

    Each also has the address fd00:: with the same last number.
    """

    def __init__(self, folder: Path, settings: Settings) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "secret").write_text(secrets.token_hex(16))
        self.folder = folder
        self.settings = {"cluster.secret_file": folder / "secret",
                         "access.clients": [HOST_ADDRESS, ipv6_twin(HOST_ADDRESS)], **settings}
        self.accelerators: list[Accelerator] = []
        self.nodes: list[Host] = []
        self._stack = ExitStack()
        self.switch = self._stack.enter_context(new_switch())
        self._plug_in("host", HOST_ADDRESS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _plug_in(self, socket: str, address: str | None) -> None:
        Path("/proc/sys/net/ipv6/conf/default/accept_dad").write_text("0")
        add_veth("eth0", address and f"{address}/24", self.switch, socket, None)
        if address:
            ip("address", "add", f"{ipv6_twin(address)}/64", "dev", "eth0", "nodad")
        self.switch.ip("link", "set", "dev", socket, "master", "bridge")
        # The kernel takes up to a second to notice a carrier unless it is asked.
        wait_until(lambda: "state UP" in ip("link", "show", "dev", "eth0")
                   and "state UP" in self.switch.ip("link", "show", "dev", socket), "a carrier")

    def _new_host(self, socket: str, address: str | None) -> Namespace:
        namespace = self._stack.enter_context(Namespace())
        with namespace.entered():
            self._plug_in(socket, address)
        return namespace

    def add_node(self, settings: Settings | None = None, start: bool = True, handoff: bool = True) -> Host:
        name = f"node-{len(self.nodes) + 1}"
        address = f"198.18.0.{10 + len(self.nodes)}"
        own = {"node.listen": f"{address}:{NODE_PORT}", "store.path": self.folder / name / "store"}
        node = Host("portico-wp", self.folder / name, {**self.settings, **own, **(settings or {})},
                    self._new_host(name, address), address, NODE_PORT)
        node.configure("")
        if handoff:
            with node.namespace.entered():
                accept_handoffs()
        self.nodes.append(node)
        self._stack.callback(node.stop)
        if start:
            node.start()
        return node

    def add_accelerator(self, settings: Settings | None = None, start: bool = True,
                        device: str = "net_af_packet0,iface=eth0") -> Accelerator:
        """Its cluster.nodes are the nodes so far, and it reaches 10.0.0.0/8 and fd01::/64 through here."""
        name = f"accelerator-{len(self.accelerators) + 1}"
        address = f"198.18.0.{2 + len(self.accelerators)}"
        own = {"cluster.state_file": self.folder / name / "state", "dataplane.mbufs": 8192}
        accelerator = Accelerator("portico-dataplane", self.folder / name,
                                  {**own, **self.settings, **(settings or {})},
                                  self._new_host(name, None), address, PROXY_PORT)
        with self.switch.entered():
            finish_frames(name)
        accelerator.port_table = f"""
            [[port]]
            device = "{device}"
            address = ["{address}/24", "{ipv6_twin(address)}/64"]
            service_addresses = ["{SERVICE_ADDRESS}"]
            routes = [{{to = "10.0.0.0/8", via = "{HOST_ADDRESS}"}},
                      {{to = "fd01::/64", via = "{ipv6_twin(HOST_ADDRESS)}"}}]
            """
        accelerator.list_nodes([node.endpoint for node in self.nodes])
        self.accelerators.append(accelerator)
        self._stack.callback(accelerator.stop)
        if start:
            accelerator.start()
        return accelerator

    def route_service_to(self, *accelerators: Accelerator) -> None:
        """Linux's ECMP, by addresses and ports."""
        Path("/proc/sys/net/ipv4/fib_multipath_hash_policy").write_text("1")
        hops = [word for each in accelerators for word in ("nexthop", "via", each.address[0])]
        ip("route", "replace", SERVICE_ADDRESS, *hops)

    @contextmanager
    def unplugged(self, host: Host) -> Iterator[None]:
        """The host runs on, and its frames go nowhere."""
        self.switch.ip("link", "set", "dev", host.folder.name, "nomaster")
        try:
            yield
        finally:
            self.switch.ip("link", "set", "dev", host.folder.name, "master", "bridge")
