"""How long a node takes from its start until it serves accelerators, with its hints built."""

import http.client
import secrets
import time
from pathlib import Path

from lab.nginx import Nginx
from lab.portico import HOST_ADDRESS, PROXY_PORT, Program
from lab.process import LabError

from .sparse_store import SparseStore

NODE_ADDRESS = f"{HOST_ADDRESS}:7400"
START_TIMEOUT = 3600
OBJECTS_BEFORE_A_KILL = 200


def program_on(store: SparseStore, folder: Path, settings: dict[str, object]) -> Program:
    program = Program("portico-wp", folder, store.settings() | settings)
    program.start_timeout = START_TIMEOUT
    return program


def node_on(store: SparseStore, folder: Path) -> Program:
    """Not yet started."""
    secret = folder / "secret"
    secret.touch(mode=0o600)
    secret.write_text(secrets.token_hex(32))
    return program_on(store, folder, {"node.listen": NODE_ADDRESS, "cluster.secret_file": secret})


def measure_opening(store: SparseStore, folder: Path) -> tuple[float, float]:
    """Seconds, and the index's bytes for each object."""
    began = time.monotonic()
    with node_on(store, folder) as node:
        seconds = time.monotonic() - began
        found = node.stats()["store"]
    # Some may have been purged.
    if found["objects"] < 0.9 * store.records:
        raise LabError(f"the node found {found['objects']} of {store.records} records")
    return seconds, found["index_bytes"] / found["objects"]


def kill_while_writing(store: SparseStore, folder: Path, origin: Nginx) -> None:
    """A proxy by itself does the writing, since a node would need an accelerator."""
    origin.add("/object", bytes(500_000))
    proxy = program_on(store, folder, {"proxy.origin": origin.origin, "access.clients": HOST_ADDRESS})
    proxy.start()
    try:
        client = http.client.HTTPConnection(HOST_ADDRESS, PROXY_PORT, timeout=60)
        for _ in range(OBJECTS_BEFORE_A_KILL):
            client.request("GET", f"/object?{secrets.token_hex(8)}")
            response = client.getresponse()
            response.read()
            if response.status != 200:
                raise LabError(f"the proxy answered with {response.status}")
    finally:
        proxy.kill()
