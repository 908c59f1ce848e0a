"""What every server is given, and what it tells of itself."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from lab.portico import HOST_ADDRESS, ORIGIN_PORT, Settings, Stats

ORIGIN = f"{HOST_ADDRESS}:{ORIGIN_PORT}"
TLS_PORT = 8443


@dataclass(frozen=True)
class Setup:
    folder: Path
    cpu: int
    portico_settings: Settings
    # Of the objects.
    size: int
    memory_mib: int
    # 0: the server needs no disk.
    store_mib: int
    # With its key. If set, the server also speaks TLS, on TLS_PORT.
    certificate: Path | None = None


@dataclass(frozen=True)
class Running:
    # Its version and path.
    description: str
    # By the name of the figure that their CPU time goes to. "cpu" has them all.
    pids: Mapping[str, Sequence[int]]
    # Only a dataplane has them.
    stats: Callable[[], Stats] | None = None


# Serves for the length of a `with` block.
Server = Callable[[Setup], AbstractContextManager[Running]]
