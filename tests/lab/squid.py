"""Squid as a reverse proxy."""

import os
import re
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .portico import HOST_ADDRESS, ORIGIN_PORT, PROXY_PORT
from .process import Process, run

CONFIG = f"""
http_port 0.0.0.0:{PROXY_PORT} accel
cache_peer {HOST_ADDRESS} parent {ORIGIN_PORT} 0 no-query originserver no-digest no-netdb-exchange
http_access allow all
access_log none
pid_filename none
pinger_enable off
client_db off
maximum_object_size_in_memory 4 MB
max_filedescriptors 4096
visible_hostname squid
"""


def squid_version() -> str:
    return str(re.findall(r"Version (\S+)", run("squid", "-v").stdout)[0])


@contextmanager
def squid(folder: Path, cpu: int, memory_mib: int, store_mib: int) -> Iterator[Process]:
    """As one process, which uses the page cache and needs no messages to a disk helper."""
    # It does not run as root.
    folder.chmod(0o777)
    log, config = folder / "cache.log", folder / "squid.conf"
    store = f"cache_dir rock {folder}/rock {store_mib}\n" if store_mib else ""
    config.write_text(f"{CONFIG}cache_log {log}\ncache_mem {memory_mib} MB\n{store}")
    command = ["squid", "-N", "-n", f"bench{os.getpid()}", "-f", str(config)]
    run(*command, "-z")
    process = Process(*command, log=folder / "squid.log", cpu=cpu)
    try:
        process.wait_until(lambda: "storeLateRelease" in log.read_text(), "Squid to read its store")
        yield process
    finally:
        process.stop(signal.SIGKILL)
        for segment in Path("/dev/shm").glob(f"bench{os.getpid()}-*"):
            segment.unlink()
