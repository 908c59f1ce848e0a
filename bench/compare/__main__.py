import argparse
import os
import sys
import tempfile
from pathlib import Path

from lab.network import isolate
from lab.process import LabError

from .cases import CASES
from .measure import Method, measure
from .report import report
from .servers import SERVERS


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def setting(text: str) -> tuple[str, str]:
    key, value = text.split("=", 1)
    return key, value


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/bench", description="Compares Portico with other caches, in network namespaces.")
    parser.add_argument("--runs", type=positive, default=5, help="of each case on each server (default: 5)")
    parser.add_argument("--seconds", type=positive, default=5, help="of each run (default: 5)")
    parser.add_argument("--connections", type=positive, default=64, help="that wrk holds (default: 64)")
    parser.add_argument("--case", action="append", choices=[case.name for case in CASES],
                        help="only this case; may be repeated")
    parser.add_argument("--server", action="append", choices=[name.lower() for name in SERVERS],
                        help="only this server; may be repeated")
    parser.add_argument("--set", action="append", type=setting, default=[], metavar="KEY=VALUE",
                        help="a setting for Portico; may be repeated")
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    cpus = sorted(os.sched_getaffinity(0))
    if len(cpus) < 2:
        raise LabError("two CPUs are needed: one for the server, and one for the load")
    method = Method(arguments.runs, arguments.seconds, arguments.connections, load_cpu=cpus[0],
                    server_cpu=cpus[-1], portico_settings=dict(arguments.set))
    cases = [case for case in CASES if case.name in (arguments.case or [case.name])]
    servers = {name: server for name, server in SERVERS.items()
               if name.lower() in (arguments.server or [name.lower()])}
    isolate()
    with tempfile.TemporaryDirectory(prefix="portico-bench-") as scratch:
        print(report(measure(servers, cases, method, Path(scratch)), cases, method))


if __name__ == "__main__":
    try:
        main()
    except LabError as error:
        sys.exit(f"scripts/bench: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
