"""Portico in its several forms, and the fixed-reply responder."""

import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from lab.bench import Serving
from lab.portico import HOST_ADDRESS, PROXY_ADDRESS, Cluster, Program, Settings, porticoctl

from .peers import PEERS, behind_bridge
from .setup import ORIGIN, TLS_PORT, Running, Server, Setup

PORTICO = "Portico"
BY_TCP = "Portico by TCP"
LONE_NODE = "A node alone"
RESPONDER = "Fixed reply"
BARE_FRAMES = "Bare frames"


def version() -> str:
    return porticoctl("--version").stdout.split()[-1]


def settings_for(setup: Setup, nodes: int) -> Settings:
    """The stores bypass the page cache, which the peers' files have. Their own memory stands in for it."""
    stores = {"store.size": f"{setup.store_mib // nodes}MiB",
              "store.memory_cache": f"{setup.store_mib // 4 // nodes}MiB"}
    tls = {"tls.listen": TLS_PORT, "tls.certificates": f'[{{file = "{setup.certificate}"}}]'}
    return {"proxy.origin": f"http://{ORIGIN}", "access.clients": HOST_ADDRESS, "dataplane.cores": setup.cpu,
            "store.size": "64MiB", "ram_cache.size": f"{setup.memory_mib}MiB",
            **(stores if setup.store_mib else {}), **(tls if setup.certificate else {}),
            **setup.portico_settings}


@contextmanager
def embedded_cluster(setup: Setup) -> Iterator[Running]:
    with Cluster(setup.folder, settings_for(setup, nodes=2), nodes=2, cpu=setup.cpu) as cluster:
        pids = cluster.pids()
        nodes = [pid for name, pid in pids.items() if name.startswith("node")]
        yield Running(f"{version()}, the embedded cluster: the {cluster.state()['driver']} port, and 2 nodes",
                      {"cpu": list(pids.values()), "node_cpu": nodes}, cluster.stats)


@contextmanager
def cluster_by_tcp(setup: Setup) -> Iterator[Running]:
    settings: Settings = {**setup.portico_settings, "embedded.shared_memory": False}
    with embedded_cluster(replace(setup, portico_settings=settings)) as running:
        yield replace(running, description="is the same, with its nodes reached as on machines of their own")


@contextmanager
def lone_node(setup: Setup) -> Iterator[Running]:
    node = Program("portico-wp", setup.folder, {**settings_for(setup, 1),
                                                "store.path": setup.folder / "store"})
    node.wrapper = ["taskset", "--cpu-list", setup.cpu]
    with behind_bridge() as (_, namespace), ExitStack() as stack:
        with namespace.entered():
            stack.enter_context(node)
        assert node.process
        yield Running("is `portico-wp` as a proxy", dict.fromkeys(["cpu", "node_cpu"], [node.process.pid]))


@contextmanager
def responder(setup: Setup) -> Iterator[Running]:
    with behind_bridge(None) as (_, namespace):
        with namespace.entered():
            process = Serving("respond", "--device", "kernel,iface=eth0", "--address", f"{PROXY_ADDRESS}/24",
                              "--cores", setup.cpu, "--size", setup.size, log=setup.folder / "responder.log")
        with process:
            yield Running("is `portico-bench respond` on the kernel port, with no TCP state",
                          {"cpu": [process.pid]})


@dataclass(frozen=True)
class Wire:
    """The devices at the two ends of a link in shared memory."""

    server: str
    client: str
    # Set if the server's end does not start until the client's has connected to it.
    awaited_at: Path | None = None


def memif(setup: Setup) -> Wire:
    device = f"net_memif0,socket={setup.folder / 'memif'},socket-abstract=no"
    return Wire(f"{device},role=server", f"{device},role=client")


def virtio(setup: Setup) -> Wire:
    """The dataplane drives a virtio card, whose other side is the load's vhost driver."""
    path = setup.folder / "vhost"
    return Wire(f"net_virtio_user0,path={path},server=1", f"net_vhost0,iface={path},client=1,tso=1", path)


def start_local_nodes(stack: ExitStack, setup: Setup, count: int) -> tuple[Settings, list[int]]:
    """Gives what a dataplane needs to use them, and their process IDs."""
    if count == 0:
        return {}, []
    (setup.folder / "secret").write_text(secrets.token_hex(16))
    addresses = [f"127.0.0.1:{7400 + number}" for number in range(count)]
    shared = {"cluster.secret_file": setup.folder / "secret", "cluster.socket_folder": setup.folder,
              "cluster.nodes": addresses, "handoff.enabled": False}
    pids = []
    for number, address in enumerate(addresses):
        folder = setup.folder / f"node-{number}"
        node = Program("portico-wp", folder, {**settings_for(setup, count), **shared, "node.listen": address,
                                              "store.path": folder / "store"})
        node.wrapper = ["taskset", "--cpu-list", setup.cpu]
        stack.enter_context(node)
        assert node.process
        pids.append(node.process.pid)
    return shared, pids


@contextmanager
def on_wire(setup: Setup, wire: Wire, nodes: int = 0) -> Iterator[Running]:
    config = setup.folder / "portico.toml"
    with config.open("a") as file:
        file.write(f'[[port]]\ndevice = "{wire.server}"\naddress = "{PROXY_ADDRESS}/24"\n')
    with ExitStack() as stack:
        cluster, node_pids = start_local_nodes(stack, setup, nodes)
        # The nodes need the CPU when the dataplane does not.
        settings: Settings = {"dataplane.always_poll": nodes == 0, **cluster, **settings_for(setup, 1)}
        dataplane = Program("portico-dataplane", setup.folder, settings, config)
        if nodes:
            dataplane.wrapper = ["taskset", "--cpu-list", setup.cpu]
        if wire.awaited_at:
            dataplane.start_listening_at(wire.awaited_at)
        else:
            dataplane.start()
        # memif's driver may have crashed it as the load left. An earlier crash fails the load.
        stack.callback(dataplane.kill)
        assert dataplane.process
        pids = {"cpu": [dataplane.process.pid, *node_pids], **({"node_cpu": node_pids} if nodes else {})}
        yield Running("", pids, dataplane.stats)


ON_VETH: dict[str, Server] = {PORTICO: embedded_cluster, BY_TCP: cluster_by_tcp, **PEERS,
                              RESPONDER: responder, LONE_NODE: lone_node}
