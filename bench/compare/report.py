"""The results as Markdown and as JSON."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict

from lab.report import figure, machine, number, table

from .cases import Case, Kind
from .measure import Method, Results
from .servers import PORTICO
from .targets import measured, to

HEADINGS = {Kind.WRK: "veth, driven by wrk", Kind.TLS: "veth, TLS 1.3, driven by wrk",
            Kind.LATENCY: "veth, each at half of its own full rate",
            Kind.MIX: "veth, the papers' mix", Kind.MEMIF: "memif", Kind.SCALE: "memif, 1 KB hits",
            Kind.MEMIF_MIX: "memif, with two nodes", Kind.VIRTIO: "virtio-user with TSO",
            Kind.OVERLOAD: "memif, offered twice the sustainable rate", Kind.MICRO: "In memory"}

COLUMNS = {"cpu_us": "CPU µs", "node_cpu_us": "Nodes' CPU µs", "busy_cycles": "Busy cycles", "cpu_ns": "ns",
           "hit_percent": "Hits %", "gigabits": "Gbit/s", "frames_per_request": "Frames",
           "kept_percent": "% of that rate", "generator_busy_percent": "Generator busy %"}
LATENCY_COLUMNS = {"p50_us": "p50 µs", "p99_us": "p99 µs"}


def targets_table(results: Results) -> list[list[str]]:
    return [["Path", "Case", "Target", "Measured", "Met"],
            *([target.path, target.title, f"{'≤' if target.is_upper else '≥'} {target.bound:g}",
               f"{value:.2f}",
               "yes" if target.is_met_by(value) else "**no**"] for target, value in measured(results))]


def kind_table(results: Results, cases: Sequence[Case]) -> list[list[str]]:
    """With the columns that any of its rows has."""
    kind = cases[0].kind
    rows = [[HEADINGS[kind], "", "Per second", f"{PORTICO} / this"]]
    columns = LATENCY_COLUMNS if kind == Kind.LATENCY else COLUMNS
    rows[0] += columns.values()
    for case in cases:
        for name in case.contenders:
            compared = name != PORTICO and PORTICO in case.contenders and kind not in (Kind.LATENCY,
                                                                                       Kind.MEMIF)
            ratio = f"{to(case.name, name)(results):.2f}" if compared else ""
            row = [case.title if name == case.contenders[0] else "", name,
                   figure(results.of(case.name, name)), ratio]
            for key in columns:
                values = results.of(case.name, name, key)
                row.append(values and (figure(values) if kind == Kind.LATENCY
                                       else number(results.median(case.name, name, key))) or "")
            rows.append(row)
    return [list(row) for row in zip(*(column for column in zip(*rows) if any(column[1:])))]


def notes(results: Results, method: Method) -> Iterator[str]:
    yield f"Median (lowest to highest) of {method.runs} x {method.seconds} s. CPU and frames are per request."
    yield f"The server is on CPU {method.server_cpu}; the load and the origin share CPU {method.load_cpu}."
    yield f"veth: {method.connections} connections through a bridge. memif: shared memory. No physical NIC."
    yield from (f"{name} {description}." for name, description in results.descriptions.items())
    yield from (f"{PORTICO} setting: {key}={value}" for key, value in method.portico_settings.items())
    yield f"Machine: {machine()}."


def as_markdown(results: Results, cases: Sequence[Case], method: Method) -> str:
    by_kind = ([case for case in cases if case.kind == kind] for kind in Kind)
    tables = [targets_table(results), *(kind_table(results, some) for some in by_kind if some)]
    parts = [table(rows) for rows in tables if len(rows) > 1] + [[f"- {note}" for note in notes(results,
                                                                                                method)]]
    return "\n\n".join("\n".join(lines) for lines in parts) + "\n"


def as_json(results: Results, method: Method) -> str:
    samples = [{"case": case, "contender": contender, "figure": name, "values": values}
               for (case, contender, name), values in results.samples.items()]
    return json.dumps({"method": asdict(method), "machine": machine(), "servers": results.descriptions,
                       "samples": samples}, indent=1) + "\n"
