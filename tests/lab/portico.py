"""Portico's programs, driven as a user would drive them."""

import json
import os
import select
import signal
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from .process import Argument, LabError, Process, run, wait_until

TREE = Path(__file__).resolve().parents[2]
BUILD = TREE / os.environ.get("PORTICO_BUILD", "build")

HOST_ADDRESS = "198.18.0.1"
PROXY_ADDRESS = "198.18.0.2"
PROXY_PORT = 3128
ORIGIN_PORT = 8080

Settings = Mapping[str, object]
Stats = dict[str, Any]


def porticoctl(*arguments: Argument, check: bool = True,
               cpu: int | None = None) -> subprocess.CompletedProcess[str]:
    return run(BUILD / "porticoctl", *arguments, check=check, cpu=cpu)


def set_options(settings: Settings) -> list[str]:
    """Strings go as they are; numbers, booleans and lists of them are written as in TOML."""
    options = []
    for key, value in settings.items():
        options += ["--set", f"{key}={value if isinstance(value, str | Path) else json.dumps(value)}"]
    return options


class Proxy(ABC):
    """It can be stopped and started again, and keeps its objects in `folder`."""

    address = (PROXY_ADDRESS, PROXY_PORT)
    url = f"http://{PROXY_ADDRESS}:{PROXY_PORT}"

    def __init__(self, folder: Path, settings: Settings, config: Path | None) -> None:
        self.folder = folder
        self.settings = dict(settings)
        self.config = config

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def restart(self) -> None:
        self.stop()
        self.start()

    @abstractmethod
    def start(self) -> None:
        """Returns once requests can be served."""

    @abstractmethod
    def stop(self) -> None:
        """Raises LabError if a program had crashed or does not stop cleanly."""

    @abstractmethod
    def kill(self) -> None:
        """Sends SIGKILL to every process."""

    @abstractmethod
    def ctl(self, *arguments: Argument, check: bool = True) -> subprocess.CompletedProcess[str]:
        """Runs porticoctl on it."""

    def ask(self, *arguments: Argument) -> dict[str, Any]:
        return dict(json.loads(self.ctl(*arguments, "--json").stdout))

    def stats(self) -> Stats:
        return self.ask("stats")

    def wait_until_stored(self) -> None:
        """Until the nodes or the store have taken every object that waits to be pushed."""
        wait_until(lambda: not self.stats()["push"]["queued_objects"], "the push queue to empty")


class Cluster(Proxy):
    """The embedded cluster."""

    def __init__(self, folder: Path, settings: Settings, config: Path | None = None, *, nodes: int = 2,
                 cpu: int | None = None) -> None:
        super().__init__(folder, settings, config)
        self.nodes = nodes
        self.cpu = cpu
        self._expect_clean_stop = False

    def ctl(self, *arguments: Argument, check: bool = True) -> subprocess.CompletedProcess[str]:
        return porticoctl("--dir", self.folder, *arguments, check=check, cpu=self.cpu)

    def state(self) -> dict[str, Any]:
        return dict(json.loads((self.folder / "portico.run/state.json").read_text()))

    def pids(self) -> dict[str, int]:
        """By name: "porticoctl", "node-1" and so on, and "dataplane"."""
        return {process["name"]: process["pid"] for process in self.state()["processes"]}

    def start(self) -> None:
        config: list[Argument] = ["--config", self.config] if self.config else []
        self.ctl("up", "--detach", "--wp", self.nodes, *config, *set_options(self.settings))
        self._expect_clean_stop = True

    def stop(self) -> None:
        self.ctl("down")
        if self._expect_clean_stop:
            self._expect_clean_stop = False
            log = (self.folder / "porticoctl.log").read_text(errors="replace")
            if not log.endswith("the cluster stopped cleanly\n"):
                raise LabError(f"the cluster did not stop cleanly:\n{log}")

    def kill(self, *names: str) -> None:
        """With names, only those processes."""
        self._expect_clean_stop = False
        pids = self.pids()
        handles = [os.pidfd_open(pids[name]) for name in names or pids]
        # Stopped first, so that none can react to another's death.
        for number in (signal.SIGSTOP, signal.SIGKILL):
            for handle in handles:
                signal.pidfd_send_signal(handle, number)
        for handle in handles:
            os.close(handle)


class Program(Proxy):
    """portico-wp or portico-dataplane by itself, in the current namespace."""

    def __init__(self, name: str, folder: Path, settings: Settings, config: Path | None = None) -> None:
        self.socket = folder / "admin.sock"
        super().__init__(folder, {"admin.socket": self.socket, **settings}, config)
        self.name = name
        self.process: Process | None = None
        # A command that the program is run through.
        self.wrapper: list[Argument] = []
        self.build = BUILD
        self.start_timeout = 60

    def launch(self, *arguments: Argument, pass_fds: Sequence[int] = ()) -> Process:
        self.folder.mkdir(parents=True, exist_ok=True)
        return Process(*self.wrapper, self.build / self.name, "--config", self.config or os.devnull,
                       *set_options(self.settings), *arguments, log=self.folder / f"{self.name}.log",
                       pass_fds=pass_fds)

    def start_listening_at(self, socket: Path) -> None:
        """For a dataplane whose port is not ready until its other end has connected to this socket."""
        self.process = self.launch()
        self.process.wait_until(socket.exists, "the port's socket")

    def start(self) -> None:
        reader, writer = os.pipe()
        with open(reader, "rb", buffering=0) as ready:
            with open(writer, "wb"):
                process = self.launch("--ready-fd", writer, pass_fds=[writer])
            if not (select.select([ready], [], [], self.start_timeout)[0] and ready.read(1)):
                raise LabError(f"{self.name} did not start (status {process.stop()}):\n{process.output()}")
        self.process = process

    def stop(self) -> None:
        process, self.process = self.process, None
        if process and (status := process.stop()) != 0:
            raise LabError(f"{self.name} ended with status {status}:\n{process.output()}")

    def kill(self) -> None:
        process, self.process = self.process, None
        if process:
            process.stop(signal.SIGKILL)

    def ctl(self, *arguments: Argument, check: bool = True) -> subprocess.CompletedProcess[str]:
        return porticoctl("--socket", self.socket, *arguments, check=check)
