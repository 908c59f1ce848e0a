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
from lab.path import CONDITIONS, Condition, bad_path, routed_port
from lab.portico import HOST_ADDRESS, PROXY_ADDRESS
from lab.process import LabError, Process
from lab.report import machine, run_benchmark, table
from lab.stack import PROGRAM, SINK, SOURCE, Stack, pattern

PIECE = pattern(251 * 256)
TCP_INFO_BYTES_ACKED = slice(120, 128)
LINUX_ADDRESS = "198.18.0.3"
DEVICES = {"kernel": "kernel,iface=eth0", "af_packet": "net_af_packet0,iface=eth0"}
# The service, and whether the two share one link.
COLUMNS = {"sending": (SOURCE, False), "sharing": (SOURCE, True), "receiving": (SINK, False)}


@contextlib.contextmanager
def portico_server(folder: Path, device: str) -> Iterator[None]:
    (folder / "stack.toml").write_text(routed_port(DEVICES[device]))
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
def linux_server() -> Iterator[None]:
    ip("address", "add", f"{LINUX_ADDRESS}/24", "dev", "eth0")
    ip("route", "add", "default", "via", HOST_ADDRESS, "congctl", "cubic")
    with contextlib.ExitStack() as stack:
        for port in (SINK, SOURCE):
            listener = stack.enter_context(socket.create_server((LINUX_ADDRESS, port)))
            stack.callback(listener.shutdown, socket.SHUT_RDWR)
            threading.Thread(target=accept_all, args=(listener, port), daemon=True).start()
        yield


def transfer(client: Namespace, server: tuple[str, int], seconds: int) -> int:
    """The bytes that arrived in that time."""
    port = server[1]
    with client.entered(), socket.create_connection(server, 60) as connection:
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


def goodputs(condition: Condition, port: int, shared: bool, arguments: argparse.Namespace) -> list[float]:
    """Portico's and Linux's, in Mbit/s, at the same time: on twin links, or sharing one."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="portico-bench-")))
        paths = [stack.enter_context(bad_path(condition, folder / f"link-{number}.log"))
                 for number in range(1 if shared else 2)]
        with paths[-1][1].entered():
            stack.enter_context(linux_server())
        with paths[0][1].entered():
            stack.enter_context(portico_server(folder, arguments.port))
        pool = stack.enter_context(ThreadPoolExecutor(2 * arguments.flows))
        ends = [(paths[0][0], PROXY_ADDRESS), (paths[-1][0], LINUX_ADDRESS)]
        # In turn, so that neither has the link to itself at first.
        transfers = [pool.submit(transfer, client, (address, port), arguments.seconds)
                     for _ in range(arguments.flows) for client, address in ends]
        rates = [sum(each.result() for each in transfers[side::2]) * 8 / arguments.seconds / 1e6
                 for side in (0, 1)]
    return rates


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench tcp", description="Compares it with Linux's CUBIC.")
    parser.add_argument("--seconds", type=int, choices=range(1, 600), default=10, metavar="N")
    parser.add_argument("--flows", type=int, choices=range(1, 100), default=4, metavar="N")
    parser.add_argument("--only", default="", metavar="TEXT", help="the conditions whose names have this")
    parser.add_argument("--port", choices=DEVICES, default="kernel", help="Portico's (default: kernel)")
    parser.add_argument("--column", action="append", choices=COLUMNS, help="only this one; may be repeated")
    arguments = parser.parse_args()
    isolate()
    columns = arguments.column or list(COLUMNS)
    rows = [["Mbit/s, Portico / Linux", *(name.capitalize() for name in columns)]]
    for condition in (each for each in CONDITIONS if arguments.only in each.name):
        pairs = [goodputs(condition, *COLUMNS[name], arguments) for name in columns]
        rows.append([condition.name,
                     *(f"{ours:.2f} / {linux:.2f} = {ours / linux:.2f}" for ours, linux in pairs)])
        print(*rows[-1], sep="; ", file=sys.stderr)
    print("\n".join(table(rows)))
    print(f"\nThe sum of {arguments.flows} flows of {arguments.seconds} s,",
          f"on the {arguments.port} port and veth. {machine()}.")


if __name__ == "__main__":
    run_benchmark(main)
