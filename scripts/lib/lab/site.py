"""A cluster as an operator would run it: separate programs on separate hosts, joined by a switch."""

import json
import os
import secrets
import signal
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

from .network import Namespace, add_veth, finish_frames, ip, new_switch
from .portico import HOST_ADDRESS, PROXY_PORT, Program, Settings, porticoctl
from .process import Argument, wait_until

NODE_PORT = 7400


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

    def ctl(self, *arguments: Argument, check: bool = True) -> subprocess.CompletedProcess[str]:
        return porticoctl("--socket", self.socket, *arguments, check=check)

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
        wait_until(lambda: self.nodes().get(node.endpoint, {"state": "gone"})["state"] == state,
                   f"{node.endpoint} to be {state} for {self.endpoint}")

    def wait_until_stored(self) -> None:
        wait_until(lambda: not self.stats()["push"]["queued_objects"], "the push queue to empty")


class Site:
    """The current namespace is 198.18.0.1. Accelerators count from 198.18.0.2, and nodes from 198.18.0.10."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "secret").write_text(secrets.token_hex(16))
        self.folder = folder
        self.settings = {"cluster.secret_file": folder / "secret", "access.clients": HOST_ADDRESS, **settings}
        self.accelerators: list[Accelerator] = []
        self.nodes: list[Host] = []
        self._stack = ExitStack()
        self.switch = self._stack.enter_context(new_switch())
        self._plug_in("host", f"{HOST_ADDRESS}/24")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _plug_in(self, socket: str, address: str | None) -> None:
        add_veth("eth0", address, self.switch, socket, None)
        self.switch.ip("link", "set", "dev", socket, "master", "bridge")
        # The kernel takes up to a second to notice a carrier unless it is asked.
        wait_until(lambda: "state UP" in ip("link", "show", "dev", "eth0")
                   and "state UP" in self.switch.ip("link", "show", "dev", socket), "a carrier")

    def _new_host(self, socket: str, address: str | None) -> Namespace:
        namespace = self._stack.enter_context(Namespace())
        with namespace.entered():
            self._plug_in(socket, address)
        return namespace

    def add_node(self, settings: Settings | None = None, start: bool = True) -> Host:
        name = f"node-{len(self.nodes) + 1}"
        address = f"198.18.0.{10 + len(self.nodes)}"
        own = {"node.listen": f"{address}:{NODE_PORT}", "store.path": self.folder / name / "store"}
        node = Host("portico-wp", self.folder / name, {**self.settings, **own, **(settings or {})},
                    self._new_host(name, f"{address}/24"), address, NODE_PORT)
        node.configure("")
        self.nodes.append(node)
        self._stack.callback(node.stop)
        if start:
            node.start()
        return node

    def add_accelerator(self, settings: Settings | None = None, start: bool = True) -> Accelerator:
        """Its cluster.nodes are the nodes so far."""
        name = f"accelerator-{len(self.accelerators) + 1}"
        address = f"198.18.0.{2 + len(self.accelerators)}"
        own = {"cluster.state_file": self.folder / name / "state", "dataplane.mbufs": 8192}
        accelerator = Accelerator("portico-dataplane", self.folder / name,
                                  {**own, **self.settings, **(settings or {})},
                                  self._new_host(name, None), address, PROXY_PORT)
        with self.switch.entered():
            finish_frames(name)
        accelerator.port_table = f'[[port]]\ndevice = "net_af_packet0,iface=eth0"\naddress = "{address}/24"\n'
        accelerator.list_nodes([node.endpoint for node in self.nodes])
        self.accelerators.append(accelerator)
        self._stack.callback(accelerator.stop)
        if start:
            accelerator.start()
        return accelerator

    @contextmanager
    def unplugged(self, host: Host) -> Iterator[None]:
        """The host runs on, and its frames go nowhere."""
        self.switch.ip("link", "set", "dev", host.folder.name, "nomaster")
        try:
            yield
        finally:
            self.switch.ip("link", "set", "dev", host.folder.name, "master", "bridge")
