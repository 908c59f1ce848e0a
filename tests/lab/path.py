"""A Linux client, a router, a bad link, and at its far end a server's interface."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from .link import Weather
from .network import Namespace, add_veth, finish_frames, ip
from .portico import HOST_ADDRESS
from .process import Process
from .stack import port_table


def routed_port(device: str) -> str:
    return port_table(device, more=f'routes = [{{to = "0.0.0.0/0", via = "{HOST_ADDRESS}"}}]')


@dataclass(frozen=True)
class Condition:
    name: str
    weather: Weather
    # Of the router's way to the client.
    mtu: int = 1500
    # The client's, under net.ipv4.
    sysctl: tuple[str, str] | None = None


LOSSY = Weather(loss_percent=1)
CONDITIONS = [
    *(Condition(f"{loss}% loss, {delay} ms", Weather(loss, delay))
      for delay in (10, 50) for loss in (0, 1, 3, 10)),
    Condition("1% loss, MTU 576", LOSSY, mtu=576),
    Condition("1% loss, a buffer of 4 KiB", LOSSY, sysctl=("tcp_rmem", "4096 4096 4096")),
    Condition("1% loss, no SACK", LOSSY, sysctl=("tcp_sack", "0")),
    Condition("1% loss, no timestamps", LOSSY, sysctl=("tcp_timestamps", "0")),
    Condition("1% loss, no window scaling", LOSSY, sysctl=("tcp_window_scaling", "0")),
]


def set_sysctl(name: str, value: str) -> None:
    Path("/proc/sys/net/ipv4", name).write_text(value)


@contextmanager
def bad_path(condition: Condition, log: Path) -> Iterator[tuple[Namespace, Namespace]]:
    """Gives the client's namespace and the server's, whose "eth0" has no address yet."""
    with ExitStack() as stack:
        client, router, link, server = (stack.enter_context(Namespace()) for _ in range(4))
        with router.entered():
            add_veth("inner", "10.7.0.1/24", client, "eth0", "10.7.0.2/24")
            add_veth("outer", f"{HOST_ADDRESS}/24", link, "near", None)
            finish_frames("outer")
            ip("route", "replace", "10.7.0.0/24", "dev", "inner", "mtu", "lock", condition.mtu)
            set_sysctl("ip_forward", "1")
        with server.entered():
            add_veth("eth0", None, link, "far", None)
            finish_frames("eth0")
        with client.entered():
            finish_frames("eth0")
            ip("route", "add", "default", "via", "10.7.0.1", "congctl", "cubic")
            if condition.sysctl:
                set_sysctl(*condition.sysctl)
        with link.entered():
            carrier = stack.enter_context(Process(*condition.weather.command("near", "far"), log=log))
        carrier.wait_until(lambda: "ready" in carrier.output(), "the link")
        yield client, server
