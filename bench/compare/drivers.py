"""Each takes one sample of one kind of case, and refuses it if it does not measure what it claims to."""

import json
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from lab.bench import PROGRAM, Report, Serving, load
from lab.certificates import Authority
from lab.portico import BUILD, HOST_ADDRESS, ORIGIN_PORT, PROXY_ADDRESS, PROXY_PORT, Proxy
from lab.process import Argument, LabError, run
from lab.wrk import get, wrk

from .cases import Case, Kind
from .meter import Figures, Meter
from .servers import BARE_FRAMES, ON_VETH, Wire, memif, on_wire, virtio
from .setup import ORIGIN, TLS_PORT, Running, Setup

TARGET = f"{PROXY_ADDRESS}:{PROXY_PORT}"
# One address has too few ports for many more connections to one target.
IDLE_PER_TARGET = 50_000


@dataclass(frozen=True)
class Trial:
    case: Case
    contender: str
    setup: Setup
    seconds: int
    load_cpu: int
    # On veth, and for the mix.
    connections: int
    # Is told the contender's description.
    describe: Callable[[str], object]


def check_share_forwarded(case: Case, forwarded: int, requests: int, under_way: int) -> None:
    if case.uncacheable_percent + case.miss_percent == 0 and forwarded > under_way:
        raise LabError(f"{forwarded} of {requests} requests were not hits")
    if case.uncacheable_percent == 100 and forwarded < requests - under_way:
        raise LabError(f"only {forwarded} of {requests} uncacheable requests reached the origin")


def in_turn(trial: Trial, prefix: str) -> Path | None:
    """A script by which wrk asks for the case's URLs."""
    if trial.case.urls == 1:
        return None
    script = trial.setup.folder / "urls.lua"
    script.write_text(f"count = 0\nfunction request()\n  count = count + 1\n"
                      f"  return wrk.format(nil, '{prefix}' .. count % {trial.case.urls})\nend\n")
    return script


def by_wrk(trial: Trial) -> Figures:
    case = trial.case
    prefix = f"/{'uncacheable' if case.uncacheable_percent else 'objects'}/{case.size}/"
    first_requests = 3 * case.urls
    server = f"https://{PROXY_ADDRESS}:{TLS_PORT}" if trial.setup.certificate else Proxy.url
    # The host gets its address only with the server.
    with Serving("origin", f"0.0.0.0:{ORIGIN_PORT}", log=trial.setup.folder / "origin.log",
                 cpu=trial.load_cpu) as origin:
        with ON_VETH[trial.contender](trial.setup) as running:
            trial.describe(running.description)
            for path in (f"{prefix}{number}" for number in range(case.urls)):
                if {get(server + path), get(server + path)} != {get(f"http://{ORIGIN}{path}")}:
                    raise LabError("the body is wrong")
            meter = Meter(running)
            meter.read()
            result = wrk(f"{server}{prefix}0", connections=trial.connections, seconds=trial.seconds,
                         timeout=10, cpu=trial.load_cpu, script=in_turn(trial, prefix),
                         headers=[] if case.keep_alive else ["Connection: close"])
            meter.read()
        forwarded = origin.report()["origin_requests"]
    if result.errors or result.requests == 0:
        raise LabError(f"wrk completed {result.requests} requests; {'; '.join(result.errors)}")
    check_share_forwarded(case, forwarded, result.requests, first_requests)
    return meter.figures(result.per_second, result.requests)


def by_wrk_with_tls(trial: Trial) -> Figures:
    certificate = Authority(trial.setup.folder / "authority").issue(PROXY_ADDRESS)
    return by_wrk(replace(trial, setup=replace(trial.setup, certificate=certificate)))


def offer(trial: Trial, meter: Meter, connections: int, *arguments: Argument) -> tuple[Figures, Report]:
    """The load lasts a little beyond the meter's second reading, which so leaves out its ending."""
    case = trial.case
    report = load(*arguments, "--origin", ORIGIN, "--size", case.size, "--objects", case.objects,
                  "--uncacheable", case.uncacheable_percent, "--misses", case.miss_percent,
                  "--connections", connections, *([] if case.keep_alive else ["--close"]),
                  "--warm-up", "500ms", "--duration", f"{trial.seconds}.2s", cpu=trial.load_cpu,
                  on_second=lambda second: meter.read() if second in (0, trial.seconds) else None)
    check_share_forwarded(case, report["origin_requests"], report["requests"], connections)
    figures = meter.figures(report["requests_per_second"])
    return figures | {"generator_busy_percent": 100 * report["busy"]}, report


@contextmanager
def awaiting_origin(trial: Trial, setup: Setup) -> Iterator[Running]:
    with ExitStack() as stack:
        # Squid takes an origin for dead if nothing listens there as it starts.
        with socket.create_server(("", ORIGIN_PORT)):
            running = stack.enter_context(ON_VETH[trial.contender](setup))
        trial.describe(running.description)
        yield running


def at_half_load(trial: Trial) -> Figures:
    with awaiting_origin(trial, trial.setup) as running:
        # Asking for the counters would start a program on the server's CPU.
        running = replace(running, stats=None)
        full, _ = offer(replace(trial, seconds=1), Meter(running), trial.connections, TARGET)
        half, report = offer(trial, Meter(running), trial.connections, TARGET, "--rate",
                             int(full["rate"] / 2))
    return half | {f"{point}_us": report["latency_microseconds"][point] for point in ("p50", "p99")}


def for_mix(setup: Setup) -> Setup:
    return replace(setup, memory_mib=16, store_mib=1024)


def offer_mix(trial: Trial, running: Running, connections: int, *arguments: Argument) -> Figures:
    figures, report = offer(trial, Meter(running), connections, TARGET, *arguments)
    return figures | {"hit_percent": 100 - 100 * report["origin_requests"] / report["requests"]}


def by_mix(trial: Trial) -> Figures:
    with awaiting_origin(trial, for_mix(trial.setup)) as running:
        return offer_mix(trial, running, trial.connections)


def device_options(device: str, address: str, cpu: int) -> list[Argument]:
    return ["--device", device, "--address", f"{address}/24", "--cores", cpu]


def load_options(trial: Trial, wire: Wire) -> list[Argument]:
    return device_options(wire.client, HOST_ADDRESS, trial.load_cpu)


def mix_over_memif(trial: Trial) -> Figures:
    wire = memif(trial.setup)
    with on_wire(for_mix(trial.setup), wire, nodes=2) as running:
        return offer_mix(trial, running, trial.connections, *load_options(trial, wire))


def bare_frames(trial: Trial) -> Figures:
    """In the direction of the responses."""
    with Serving("send-frames", "--size", trial.case.frame_size, log=trial.setup.folder / "sender.log",
                 *device_options(memif(trial.setup).server, PROXY_ADDRESS, trial.setup.cpu)):
        report = json.loads(run(PROGRAM, "receive-frames", "--json", "--duration", f"{trial.seconds}s",
                                *load_options(trial, memif(trial.setup))).stdout)
    return {"rate": report["frames_per_second"], "gigabits": report["gigabits_per_second"]}


def rules(count: int) -> str:
    """Hosts, paths and, for one in ten, regular expressions. No request matches any."""
    kinds = ["url_regex = '/private-{0}/.*[.]iso$'", *["path_prefixes = ['/area-{0}/']"] * 4,
             *["hosts = ['site-{0}.example']"] * 5]
    return "".join(f"[[rule]]\n{kinds[number % 10].format(number)}\naction = 'bypass'\n"
                   for number in range(count))


def over_wire(trial: Trial) -> Figures:
    if trial.contender == BARE_FRAMES:
        return bare_frames(trial)
    case = trial.case
    ports = range(PROXY_PORT, PROXY_PORT + 1 + case.idle_connections // IDLE_PER_TARGET)
    targets = [f"{PROXY_ADDRESS}:{port}" for port in ports]
    room = {"proxy.listen": targets, "proxy.idle_timeout": "10m", "tcp.max_connections": 2_000_000}
    settings = {**(room if case.idle_connections else {}), **trial.setup.portico_settings}
    (trial.setup.folder / "portico.toml").write_text(rules(case.rules))
    wire = virtio(trial.setup) if case.kind == Kind.VIRTIO else memif(trial.setup)
    with on_wire(replace(trial.setup, portico_settings=settings), wire) as running:
        meter = Meter(running)
        idle: list[Argument] = ["--idle", case.idle_connections] if case.idle_connections else []
        memory = meter.resident_bytes()
        figures, report = offer(trial, meter, case.connections, *targets, *idle, *load_options(trial, wire))
        if idle:
            figures["idle_bytes"] = (meter.last.resident_bytes - memory) / case.idle_connections
    return figures | {"gigabits": report["gigabits_per_second"],
                      "frames_per_request": sum(report["frames_per_second"].values()) / figures["rate"]}


def at_twice_the_rate(trial: Trial) -> Figures:
    """Requests fall due whether or not the earlier ones have been answered."""
    sustainable = over_wire(replace(trial, case=replace(trial.case, connections=256)))["rate"]
    trial = replace(trial, setup=replace(trial.setup, folder=trial.setup.folder / "again"))
    trial.setup.folder.mkdir()
    with on_wire(trial.setup, memif(trial.setup)) as running:
        figures, _ = offer(trial, Meter(running), trial.case.connections, TARGET,
                           "--rate", int(2 * sustainable), *load_options(trial, memif(trial.setup)))
    return figures | {"kept_percent": 100 * figures["rate"] / sustainable}


def micro(trial: Trial) -> Figures:
    output = run(BUILD / "bench/micro/portico-micro-bench", "--benchmark_format=json",
                 "--benchmark_min_time=1",
                 f"--benchmark_filter={trial.case.name}_{trial.contender.lower()}",
                 cpu=trial.setup.cpu).stdout
    [result] = json.loads(output)["benchmarks"]
    if result.get("error_occurred"):
        raise LabError(result["error_message"])
    return {"rate": 1e9 / result["cpu_time"], "cpu_ns": result["cpu_time"]}


DRIVERS = {Kind.WRK: by_wrk, Kind.TLS: by_wrk_with_tls,
           Kind.LATENCY: at_half_load, Kind.MIX: by_mix, Kind.MEMIF: over_wire,
           Kind.MEMIF_MIX: mix_over_memif, Kind.VIRTIO: over_wire,
           Kind.SCALE: over_wire, Kind.OVERLOAD: at_twice_the_rate, Kind.MICRO: micro}
