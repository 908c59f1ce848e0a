"""The dataplane with the services of tests/unit/port/stack_server.cpp, and clients for them."""

import json
import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .network import finish_frames, ip
from .portico import BUILD, HOST_ADDRESS, PROXY_ADDRESS, Stats
from .process import Process, cpu_seconds, wait_until

PROGRAM = BUILD / "tests/unit/port/stack-server"
ECHO, SINK, SOURCE, CALL, HOARD = 7, 9, 19, 20, 21
PATIENCE = 30


def add_wire(near: str = "host0", far: str = "port0", address: str = f"{HOST_ADDRESS}/24",
             mtu: int = 1500) -> None:
    """A veth pair: Linux has the near end, and the far end is for a port."""
    ip("link", "add", near, "mtu", mtu, "type", "veth", "peer", "name", far, "mtu", mtu)
    finish_frames(near)
    Path(f"/proc/sys/net/ipv4/conf/{far}/arp_ignore").write_text("1")
    ip("address", "add", address, "dev", near)
    for name in (near, far):
        ip("link", "set", name, "up")


def port_table(device: str, address: str = f"{PROXY_ADDRESS}/24", more: str = "") -> str:
    return f'[[port]]\ndevice = "{device}"\naddress = "{address}"\n{more}\n'


def pattern(size: int) -> bytes:
    return (bytes(range(251)) * (size // 251 + 1))[:size]


def read_all(connection: socket.socket) -> bytes:
    with connection.makefile("rb") as file:
        return file.read()


def round_trip(connection: socket.socket, data: bytes) -> bytes:
    """Sends while it reads, half-closes, and returns all that came."""
    def send() -> None:
        connection.sendall(data)
        connection.shutdown(socket.SHUT_WR)

    connection.settimeout(PATIENCE)
    with connection, ThreadPoolExecutor(1) as pool:
        sending = pool.submit(send)
        answer = read_all(connection)
        sending.result()
        return answer


class Stack:
    def __init__(self, process: Process) -> None:
        self.process = process
        process.wait_until(lambda: "ready\n" in process.output(), "the dataplane")

    def connect(self, port: int, address: str = PROXY_ADDRESS) -> socket.socket:
        return socket.create_connection((address, port), PATIENCE)

    def ask(self, port: int, data: bytes, address: str = PROXY_ADDRESS) -> bytes:
        return round_trip(self.connect(port, address), data)

    def echoes(self, size: int, address: str = PROXY_ADDRESS) -> bool:
        data = os.urandom(size)
        return self.ask(ECHO, data, address) == data

    def sends(self, size: int) -> bool:
        return self.ask(SOURCE, b"%d\n" % size) == pattern(size)

    def call(self, address: str, port: int) -> str:
        return self.ask(CALL, f"{address}:{port}\n".encode()).decode()

    def stats(self) -> Stats:
        def reports() -> list[str]:
            return [line for line in self.process.output().split("\n")[:-1] if line.startswith("{")]

        earlier = len(reports())
        os.kill(self.process.pid, signal.SIGUSR1)
        return Stats(json.loads(wait_until(lambda: reports()[earlier:], "statistics")[0]))

    def at_rest(self) -> Stats:
        """Waits until no connection and no mbuf is in use, and returns the statistics."""
        def rested() -> Stats:
            stats = self.stats()
            return stats if stats["tcp"]["connections"] == stats["mbufs"]["held"] == 0 else {}

        return wait_until(rested, "the dataplane to let go of everything")

    def cpu_seconds(self) -> float:
        return cpu_seconds(self.process.pid)
