"""The other caches. To add one, write its function and list it in PEERS.

Each is a reverse proxy with all its processes on one CPU, and no access log. It is reached as the embedded
cluster is: over a veth pair, a bridge in a namespace of its own, and another veth pair.
"""

import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from lab.network import Namespace, add_veth, is_listening, new_switch
from lab.portico import HOST_ADDRESS, PROXY_ADDRESS, PROXY_PORT
from lab.process import Argument, Process, family, run
from lab.squid import squid as run_squid
from lab.squid import squid_version

from .setup import ORIGIN, TLS_PORT, Running, Server, Setup

CONFIGS = Path(__file__).parent / "configs"


@contextmanager
def behind_bridge(address: str | None = f"{PROXY_ADDRESS}/24") -> Iterator[tuple[Namespace, Namespace]]:
    """Gives the bridge's namespace and the server's. The interfaces keep all their offloads."""
    with new_switch() as bridge, Namespace() as server:
        add_veth("eth0", f"{HOST_ADDRESS}/24", bridge, "host", None)
        with server.entered():
            add_veth("eth0", address, bridge, "server", None)
        for port in ("host", "server"):
            bridge.ip("link", "set", "dev", port, "master", "bridge")
        yield bridge, server


def write_config(name: str, setup: Setup, folder: Path | None = None) -> Path:
    values = {"port": PROXY_PORT, "origin": ORIGIN, "folder": setup.folder, "memory_mib": setup.memory_mib,
              # It helps with large objects, and hurts with small ones.
              "sendfile": "on" if setup.size > 16384 else "off",
              "tls": f"listen {TLS_PORT} ssl backlog=4096; ssl_protocols TLSv1.3;"
                     f"ssl_certificate {setup.certificate}; ssl_certificate_key {setup.certificate};"
                     if setup.certificate else ""}
    path = (folder or setup.folder) / name
    path.write_text(re.sub(r"@(\w+)@", lambda mark: str(values[mark[1]]), (CONFIGS / name).read_text()))
    return path


def version_of(*command: Argument) -> str:
    result = run(*command)
    return str(re.findall(r"\d+(?:\.\d+)+", result.stdout + result.stderr)[0])


@contextmanager
def serving(setup: Setup, description: str, *command: Argument, processes: int = 1) -> Iterator[Running]:
    with behind_bridge() as (_, namespace):
        with namespace.entered():
            process = Process(*command, log=setup.folder / "server.log", cpu=setup.cpu)
        with process:
            with namespace.entered():
                process.wait_until(lambda: is_listening(PROXY_PORT) and len(family(process.pid)) >= processes,
                                   "the server to listen")
            # Traffic Server sets its threads' CPUs itself.
            for pid in family(process.pid):
                run("taskset", "--all-tasks", "--pid", "--cpu-list", setup.cpu, pid)
            yield Running(description, {"cpu": family(process.pid)})


@contextmanager
def haproxy(setup: Setup) -> Iterator[Running]:
    with serving(setup, f"{version_of('haproxy', '-v')}, one thread, its own cache",
                 "haproxy", "-db", "-f", write_config("haproxy.cfg", setup)) as running:
        yield running


@contextmanager
def nginx(setup: Setup) -> Iterator[Running]:
    config = write_config("nginx.conf", setup)
    with serving(setup, f"{version_of('nginx', '-v')}, one worker, files in the page cache",
                 "nginx", "-p", setup.folder, "-c", config, "-e", "stderr", processes=4) as running:
        # The last is the cache's loader, which soon ends.
        yield Running(running.description, {"cpu": running.pids["cpu"][:-1]})


@contextmanager
def varnish(setup: Setup) -> Iterator[Running]:
    with serving(setup, f"{version_of('varnishd', '-V')}, one pool of threads, malloc storage",
                 "varnishd", "-j", "none", "-F", "-n", setup.folder / "varnish", "-T", "none",
                 "-a", f"0.0.0.0:{PROXY_PORT}", "-b", ORIGIN, "-s", f"malloc,{setup.memory_mib}m",
                 "-p", "thread_pools=1", "-p", "thread_pool_min=200", "-p", "vsl_space=1M",
                 processes=2) as running:
        yield running


@contextmanager
def traffic_server(setup: Setup) -> Iterator[Running]:
    folder = shutil.copytree("/etc/trafficserver", setup.folder / "config", ignore_dangling_symlinks=True)
    write_config("records.config", setup, folder)
    (folder / "remap.config").write_text(f"map / http://{ORIGIN}/\n")
    (folder / "storage.config").write_text(f"{setup.folder} 256M\n")
    with serving(setup, f"{version_of('traffic_server', '--version')}, one network thread, its RAM cache",
                 "env", f"PROXY_CONFIG_CONFIG_DIR={folder}", "traffic_server") as running:
        yield running


@contextmanager
def squid(setup: Setup) -> Iterator[Running]:
    with behind_bridge() as (_, namespace), ExitStack() as stack:
        with namespace.entered():
            process = stack.enter_context(run_squid(setup.folder, setup.cpu, setup.memory_mib,
                                                    setup.store_mib))
        yield Running(f"{squid_version()}, one process, with a rock store in the mix", {"cpu": [process.pid]})


PEERS: dict[str, Server] = {"HAProxy": haproxy, "nginx": nginx, "Varnish": varnish,
                            "Traffic Server": traffic_server, "Squid": squid}
