"""portico-bench."""

import json
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .portico import BUILD
from .process import Argument, LabError, Process, command_line, tied_to_this_thread

PROGRAM = BUILD / "portico-bench"

Report = dict[str, Any]


def load(*arguments: Argument, cpu: int | None = None, check: bool = True,
         on_second: Callable[[int], object] = lambda _: None) -> Report:
    """`on_second` is called with 0 as the measurement begins, and then after each whole second of it."""
    command = tied_to_this_thread(command_line([PROGRAM, "load", "--json", *arguments], cpu))
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                          text=True) as process:
        assert process.stdout and process.stderr
        said: list[str] = []
        for line in process.stderr:
            if line == "measuring\n":
                on_second(0)
            elif "measuring\n" in said and "requests/s" in line:
                on_second(int(line.split()[0]))
            said.append(line)
        output = process.stdout.read()
    if not output or (check and process.returncode != 0):
        raise LabError(f"portico-bench ended with status {process.returncode}:\n{''.join(said)}{output}")
    return Report(json.loads(output), status=process.returncode)


class Serving(Process):
    """One of its commands that run until they are stopped."""

    def __init__(self, *arguments: Argument, log: Path, cpu: int | None = None) -> None:
        super().__init__(PROGRAM, *arguments, "--json", log=log, cpu=cpu)
        self.wait_until(lambda: "serving\n" in self.output(), "portico-bench to serve")

    def report(self) -> Report:
        """Stops it."""
        if self.stop() != 0:
            raise LabError(f"portico-bench failed:\n{self.output()}")
        return Report(json.JSONDecoder().raw_decode(self.output(), self.output().index("{\n"))[0])
