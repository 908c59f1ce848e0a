"""Portico in its several forms, and the fixed-reply responder."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from lab.bench import Serving
from lab.network import finish_frames
from lab.portico import HOST_ADDRESS, PROXY_ADDRESS, Cluster, Program, Settings, porticoctl

from .peers import PEERS, behind_bridge
from .setup import ORIGIN, TLS_PORT, Running, Server, Setup

PORTICO = "Portico"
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
        yield Running(f"{version()}, the embedded cluster: DPDK on {cluster.state()['driver']}, and 2 nodes",
                      {"cpu": list(pids.values()), "node_cpu": nodes}, cluster.stats)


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
    with behind_bridge(None) as (bridge, namespace):
        with bridge.entered():
            finish_frames("server")
        with namespace.entered():
            process = Serving("respond", "--device", "net_af_xdp0,iface=eth0", "--address",
                              f"{PROXY_ADDRESS}/24",
                              "--cores", setup.cpu, "--size", setup.size, log=setup.folder / "responder.log")
        with process:
            yield Running("is `portico-bench respond` on af_xdp, with no TCP state", {"cpu": [process.pid]})


def memif(setup: Setup, role: str) -> str:
    return f"net_memif0,role={role},socket={setup.folder / 'memif'},socket-abstract=no"


@contextmanager
def on_memif(setup: Setup) -> Iterator[Running]:
    config = setup.folder / "portico.toml"
    with config.open("a") as file:
        file.write(f'[[port]]\ndevice = "{memif(setup, "server")}"\naddress = "{PROXY_ADDRESS}/24"\n')
    settings: Settings = {"dataplane.always_poll": True, **settings_for(setup, 1)}
    with Program("portico-dataplane", setup.folder, settings, config) as dataplane:
        assert dataplane.process
        yield Running("", {"cpu": [dataplane.process.pid]}, dataplane.stats)
        # memif's driver may have crashed it as the load left. An earlier crash fails the load.
        dataplane.kill()


ON_VETH: dict[str, Server] = {PORTICO: embedded_cluster, **PEERS, RESPONDER: responder, LONE_NODE: lone_node}
