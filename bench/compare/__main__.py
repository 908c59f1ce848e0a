import argparse
import os
import tempfile
from dataclasses import replace
from pathlib import Path

from lab.network import isolate
from lab.portico import BUILD
from lab.process import LabError
from lab.report import run_benchmark

from .cases import CASES, Case
from .measure import Method, measure
from .report import as_json, as_markdown


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def setting(text: str) -> tuple[str, str]:
    key, value = text.split("=", 1)
    return key, value


def option_for(contender: str) -> str:
    return contender.lower().replace(" ", "-")


def chosen_cases(names: list[str] | None, servers: list[str] | None) -> list[Case]:
    cases = [replace(case, contenders=tuple(name for name in case.contenders
                                            if not servers or option_for(name) in servers))
             for case in CASES if not names or case.name in names]
    if not any(case.contenders for case in cases):
        raise LabError("none of these servers takes part in these cases")
    return [case for case in cases if case.contenders]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/bench", description="Compares Portico with other caches, in network namespaces.")
    parser.add_argument("--runs", type=positive, default=5, help="of each case on each server (default: 5)")
    parser.add_argument("--seconds", type=positive, default=3, help="of each run (default: 3)")
    parser.add_argument("--connections", type=positive, default=64, help="on veth (default: 64)")
    parser.add_argument("--case", action="append", choices=[case.name for case in CASES], metavar="NAME",
                        help="only this case; may be repeated: %(choices)s")
    parser.add_argument("--server", action="append", metavar="NAME",
                        choices=sorted({option_for(name) for case in CASES for name in case.contenders}),
                        help="only this contender; may be repeated: %(choices)s")
    parser.add_argument("--output", type=Path, default=BUILD / "bench/results", metavar="DIR",
                        help="for the report, its JSON and the charts (default: build/bench/results)")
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
    cases = chosen_cases(arguments.case, arguments.server)
    arguments.output.mkdir(parents=True, exist_ok=True)
    isolate()
    with tempfile.TemporaryDirectory(prefix="portico-bench-", dir="/var/tmp") as scratch:
        # Squid does not run as root.
        Path(scratch).chmod(0o711)
        results = measure(cases, method, Path(scratch))
    report = as_markdown(results, cases, method)
    print(report, end="")
    (arguments.output / "report.md").write_text(report)
    (arguments.output / "results.json").write_text(as_json(results, method))
    if not arguments.server:
        # Only the whole field is drawn, so a run of a few needs no Matplotlib.
        from .charts import draw
        draw(arguments.output, results, cases)


if __name__ == "__main__":
    run_benchmark(main)
