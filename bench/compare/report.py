"""The results as Markdown."""

from collections.abc import Sequence
from statistics import median

from lab.report import figure, machine, table

from .cases import Case
from .measure import Method, Results
from .servers import PORTICO


def report(results: Results, cases: Sequence[Case], method: Method) -> str:
    names = list(results.descriptions)
    peers = [name for name in names if name != PORTICO and PORTICO in names]
    rows = [["requests/s", *names, *(f"{PORTICO} / {peer}" for peer in peers)]]
    for case in cases:
        rates = {name: results.rates[name, case] for name in names}
        ratios = [f"{median(rates[PORTICO]) / median(rates[peer]):.2f}" for peer in peers]
        rows.append([case.title, *(figure(rates[name]) for name in names), *ratios])
    changes = [f"- {PORTICO} setting: {key}={value}" for key, value in method.portico_settings.items()]
    return "\n".join([
        *table(rows),
        "",
        f"- Median (lowest to highest) of {method.runs} x {method.seconds} s, "
        f"with {method.connections} connections.",
        "- Path: wrk, veth, bridge, veth, server. No physical NIC.",
        f"- The server is on CPU {method.server_cpu}; wrk and the nginx origin share CPU {method.load_cpu}.",
        *(f"- {name} {description}." for name, description in results.descriptions.items()),
        *changes,
        f"- Machine: {machine()}.",
    ])
