"""The caches that are compared. To add one, write its function and list it in SERVERS.

Each is a reverse proxy at 198.18.0.2:3128 with all its processes on one CPU, and is reached from 198.18.0.1
over a veth pair, a bridge in a namespace of its own, and another veth pair.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from lab.network import Namespace, add_veth, is_listening, new_switch
from lab.portico import HOST_ADDRESS, PROXY_ADDRESS, PROXY_PORT, Cluster, Settings, porticoctl
from lab.process import Process, run


@dataclass(frozen=True)
class Setup:
    folder: Path
    origin: str
    cpu: int
    portico_settings: Settings


# Serves for the length of a `with` block, and gives its version and path.
Server = Callable[[Setup], AbstractContextManager[str]]


@contextmanager
def portico(setup: Setup) -> Iterator[str]:
    settings = {"proxy.origin": setup.origin, "dataplane.cores": setup.cpu, "store.size": "64MiB",
                **setup.portico_settings}
    with Cluster(setup.folder, settings, cpu=setup.cpu) as cluster:
        version = porticoctl("--version").stdout.split()[-1]
        yield f"{version}, DPDK on {cluster.state()['driver']}, with {cluster.nodes} nodes"


@contextmanager
def behind_bridge() -> Iterator[Namespace]:
    """The embedded cluster's topology, for a server on the kernel's TCP. It keeps all its offloads."""
    with new_switch() as bridge, Namespace() as server:
        add_veth("eth0", f"{HOST_ADDRESS}/24", bridge, "host", None)
        with server.entered():
            add_veth("eth0", f"{PROXY_ADDRESS}/24", bridge, "server", None)
        for port in ("host", "server"):
            bridge.ip("link", "set", "dev", port, "master", "bridge")
        yield server


HAPROXY_CONFIG = """
global
    nbthread 1
    maxconn 4096
defaults
    mode http
    http-reuse always
    option tcp-smart-accept
    option tcp-smart-connect
    timeout connect 5s
    timeout client 60s
    timeout server 60s
cache objects
    total-max-size 256
    max-object-size 1048576
    max-age 3600
listen proxy
    bind :{port}
    http-request cache-use objects
    http-response cache-store objects
    server origin {origin}
"""


@contextmanager
def haproxy(setup: Setup) -> Iterator[str]:
    config = setup.folder / "haproxy.cfg"
    config.write_text(HAPROXY_CONFIG.format(port=PROXY_PORT, origin=setup.origin.removeprefix("http://")))
    version = re.findall(r"\d+(?:\.\d+)+", run("haproxy", "-v").stdout)[0]
    with behind_bridge() as namespace:
        with namespace.entered():
            process = Process("haproxy", "-db", "-f", config, log=setup.folder / "haproxy.log", cpu=setup.cpu)
        with process:
            with namespace.entered():
                process.wait_until(lambda: is_listening(PROXY_PORT), "HAProxy to listen")
            yield f"{version}, kernel TCP with offloads, one thread, its own cache, no log"


PORTICO = "Portico"
SERVERS: dict[str, Server] = {PORTICO: portico, "HAProxy": haproxy}
