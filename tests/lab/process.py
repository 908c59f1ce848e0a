"""Child processes. None is run through a shell, and each is ended by its id."""

import os
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self, TypeVar

Argument = str | int | Path
T = TypeVar("T")


class LabError(Exception):
    """Its text is for the user."""


def command_line(arguments: Sequence[Argument], cpu: int | None) -> list[str]:
    pin = [] if cpu is None else ["taskset", "--cpu-list", str(cpu)]
    return pin + [str(argument) for argument in arguments]


def tied_to_this_thread(command: list[str]) -> list[str]:
    return ["setpriv", "--pdeathsig", "KILL", "--", *command]


def run(*arguments: Argument, check: bool = True, timeout: float = 120, cpu: int | None = None,
        cwd: Path | None = None, env: dict[str, str] | None = None) -> subprocess.CompletedProcess[str]:
    """Runs a command to its end. `env` adds to the environment."""
    command = command_line(arguments, cpu)
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True,
                            errors="replace", timeout=timeout, cwd=cwd, env=os.environ | (env or {}))
    if check and result.returncode != 0:
        raise LabError(f"{command} ended with status {result.returncode}:\n{result.stdout}{result.stderr}")
    return result


def cpu_seconds(pid: int) -> float:
    """Of all the threads that it has had."""
    # The clock that clock_getcpuclockid(3) gives.
    return time.clock_gettime(~pid << 3 | 2)


def resident_bytes(pid: int) -> int:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def family(pid: int) -> list[int]:
    """The process and its descendants."""
    children = run("pgrep", "--parent", pid, check=False).stdout.split()
    return [pid, *(each for child in children for each in family(int(child)))]


def wait_until(condition: Callable[[], T], what: str, timeout: float = 30) -> T:
    """Returns the condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise LabError(f"waited {timeout:g} s in vain for {what}")
        time.sleep(0.02)
    return value


class Process:
    """A background process that writes to a log file, and is killed if the thread that started it ends."""

    def __init__(self, *arguments: Argument, log: Path, cpu: int | None = None,
                 pass_fds: Sequence[int] = ()) -> None:
        self.name = Path(str(arguments[0])).name
        self.log = log
        command = tied_to_this_thread(command_line(arguments, cpu))
        with log.open("ab") as output:
            self._popen = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output,
                                           pass_fds=pass_fds)
        self.pid = self._popen.pid

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def is_running(self) -> bool:
        return self._popen.poll() is None

    def wait_until(self, condition: Callable[[], object], what: str) -> None:
        """Fails at once, with the log, if the process ends first."""
        wait_until(lambda: condition() or not self.is_running(), what)
        if not self.is_running():
            raise LabError(f"{self.name} ended with status {self._popen.returncode}:\n{self.output()}")

    def wait(self, timeout: float = 60) -> int:
        return self._popen.wait(timeout)

    def stop(self, signal_number: int = signal.SIGTERM) -> int:
        """Returns the exit status, which is negative for a signal."""
        self._popen.send_signal(signal_number)
        try:
            return self.wait()
        except subprocess.TimeoutExpired:
            self._popen.kill()
            return self.wait()
