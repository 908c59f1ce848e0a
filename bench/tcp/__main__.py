import argparse
import contextlib
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from lab.network import Namespace, ip, isolate
from lab.path import CONDITIONS, PORT_TABLE, Condition, bad_path
from lab.portico import HOST_ADDRESS, PROXY_ADDRESS
from lab.process import LabError, Process
from lab.report import machine, run_benchmark, table
from lab.stack import PROGRAM, SINK, SOURCE, Stack, pattern

PIECE = pattern(251 * 256)
TCP_INFO_BYTES_ACKED = slice(120, 128)


@contextlib.contextmanager
def portico_server(folder: Path) -> Iterator[None]:
    (folder / "stack.toml").write_text(PORT_TABLE)
    with Process(PROGRAM, folder / "stack.toml", "dataplane.mbufs=4096", log=folder / "stack.log") as process:
        Stack(process)
        yield


def serve(connection: socket.socket, port: int) -> None:
    with connection, contextlib.suppress(OSError):
        while connection.recv(1 << 16):
            while port == SOURCE:
                connection.sendall(PIECE)


def accept_all(listener: socket.socket, port: int) -> None:
    with contextlib.suppress(OSError):
        while True:
            threading.Thread(target=serve, args=(listener.accept()[0], port), daemon=True).start()


@contextlib.contextmanager
def linux_server(_folder: Path) -> Iterator[None]:
    ip("address", "add", f"{PROXY_ADDRESS}/24", "dev", "eth0")
    ip("route", "add", "default", "via", HOST_ADDRESS, "congctl", "cubic")
    with contextlib.ExitStack() as stack:
        for port in (SINK, SOURCE):
            listener = stack.enter_context(socket.create_server((PROXY_ADDRESS, port)))
            stack.callback(listener.shutdown, socket.SHUT_RDWR)
            threading.Thread(target=accept_all, args=(listener, port), daemon=True).start()
        yield


def transfer(client: Namespace, port: int, seconds: int) -> int:
    """The bytes that arrived in that time."""
    with client.entered(), socket.create_connection((PROXY_ADDRESS, port), 60) as connection:
        connection.sendall(b"%d\n" % 2**40)
        connection.settimeout(0.05)
        count = 0
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            with contextlib.suppress(TimeoutError):
                if port == SINK:
                    connection.send(PIECE)
                    continue
                data = connection.recv(len(PIECE) - 251)
                if not data or not PIECE.startswith(data, count % 251):
                    raise LabError("the stream is wrong")
                count += len(data)
        info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 128)
        return count if port == SOURCE else int.from_bytes(info[TCP_INFO_BYTES_ACKED], "little")


def goodputs(condition: Condition, port: int, flows: int, seconds: int) -> list[float]:
    """Portico's and Linux's, in Mbit/s, at the same time on twin links."""
    with contextlib.ExitStack() as stack:
        clients = []
        for start in (portico_server, linux_server):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="portico-bench-")))
            client, server = stack.enter_context(bad_path(condition, folder / "link.log"))
            with server.entered():
                stack.enter_context(start(folder))
            clients.append(client)
        pool = stack.enter_context(ThreadPoolExecutor(2 * flows))
        transfers = [[pool.submit(transfer, client, port, seconds) for _ in range(flows)]
                     for client in clients]
        rates = [sum(each.result() for each in some) * 8 / seconds / 1e6 for some in transfers]
    return rates


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench tcp", description="Compares it with Linux's CUBIC.")
    parser.add_argument("--seconds", type=int, choices=range(1, 600), default=10, metavar="N")
    parser.add_argument("--flows", type=int, choices=range(1, 100), default=4, metavar="N")
    parser.add_argument("--only", default="", metavar="TEXT", help="the conditions whose names have this")
    arguments = parser.parse_args()
    isolate()
    rows = [["Mbit/s, Portico / Linux", "Sending", "Receiving"]]
    for condition in (each for each in CONDITIONS if arguments.only in each.name):
        pairs = [goodputs(condition, port, arguments.flows, arguments.seconds) for port in (SOURCE, SINK)]
        rows.append([condition.name,
                     *(f"{ours:.2f} / {linux:.2f} = {ours / linux:.2f}" for ours, linux in pairs)])
        print(*rows[-1], sep="; ", file=sys.stderr)
    print("\n".join(table(rows)))
    print(f"\nThe sum of {arguments.flows} flows of {arguments.seconds} s, on af_packet and veth.",
          f"{machine()}.")


if __name__ == "__main__":
    run_benchmark(main)
