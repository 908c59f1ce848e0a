"""Replays a lancache access log twice through the embedded cluster with examples/game-downloads.toml. The
log's hosts lead to a synthetic origin in a namespace with no route out. Fails if a byte is wrong, if the
first pass takes more than 1.05 origin bytes per client byte or is not within 0.02 of what portico-plan
predicts, or if the second pass takes from the origin anything that the rules let be cached."""

import argparse
import gzip
import json
import re
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict, deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from socketserver import ThreadingMixIn

from lab.network import isolate
from lab.portico import BUILD, HOST_ADDRESS, TREE, Cluster, set_options
from lab.process import LabError, run
from lab.synthetic import content, span_of

MIB = 1 << 20
SLICE = MIB
PIECE = MIB // 4
# More than a record takes besides its body.
RECORD = 4096
CLIENTS = 4
# In origin bytes per client byte, for the first pass.
MOST_COLD = 1.05
TOLERANCE = 0.02
CONFIG = TREE / "examples/game-downloads.toml"
LINE = re.compile(r'"GET (?P<target>/[!-~]*) HTTP/[\d.]+" (?P<status>20[06]) (?P<sent>\d+) .*'
                  r'"(?P<host>[A-Za-z0-9.-]+)" "(?:-|bytes=(?P<range>\d+-\d*|-\d+))"$')


@dataclass
class Entry:
    host: str
    target: str
    range: str | None

    def span(self, sizes):
        return span_of(self.range or "0-", sizes[name_of(self.target)])


def name_of(target):
    """As in the example's rules, neither the host nor the query tells objects apart."""
    return target.partition("?")[0]


def read_log(path):
    """Returns the requests, the least size that each object can have, and the number of other lines."""
    entries, sizes, skipped = [], Counter(), 0
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="latin-1") as lines:
        for line in lines:
            if not (found := LINE.search(line.rstrip())):
                skipped += 1
                continue
            entries.append(Entry(found["host"], found["target"], found["range"]))
            first, _, last = (found["range"] or "0-").partition("-")
            size = int(last) + 1 if last else int(first) + max(int(found["sent"]), bool(found["range"]))
            name = name_of(found["target"])
            sizes[name] = max(sizes[name], size)
    if not entries:
        raise LabError(f"{path} has no successful GET in lancache's format")
    return entries, sizes, skipped


def joined(runs, begin, end):
    """The runs with one more, in order. Those that touch become one."""
    touching = [(begin, end)] + [each for each in runs if each[0] <= end and begin <= each[1]]
    apart = [each for each in runs if end < each[0] or each[1] < begin]
    return sorted(apart + [(min(first for first, _ in touching), max(last for _, last in touching))])


def room_needed(entries, sizes):
    """All that the first pass writes: the heads, and what is held of a slice whenever that grows."""
    held, room = defaultdict(list), RECORD * len(sizes)
    for entry in entries:
        begin, end = entry.span(sizes)
        for at in range(begin - begin % SLICE, end, SLICE):
            key = name_of(entry.target), at
            if (runs := joined(held[key], max(begin, at), min(end, at + SLICE))) != held[key]:
                held[key] = runs
                room += RECORD + sum(last - first + 8 for first, last in runs)
    return room


def predict(log, settings):
    """Returns portico-plan's origin bytes per client byte, for a cold cache."""
    report = json.loads(run(BUILD / "portico-plan", "simulate", "--json", "--wp", 1, "--config", CONFIG,
                            *set_options(settings), log.absolute(), timeout=3600).stdout)
    return report["origin_bytes"] / max(report["bytes"], 1)


class Origin(ThreadingMixIn, HTTPServer):
    daemon_threads = True
    request_queue_size = 128

    def __init__(self, sizes):
        super().__init__(("", 80), OriginHandler)
        self.sizes = sizes
        self.lock = threading.Lock()
        self.counts = Counter()

    def count(self, **amounts):
        with self.lock:
            self.counts.update(amounts)

    def take_counts(self):
        """Returns the "requests", and the "bytes" written of their bodies, since the last call."""
        with self.lock:
            counts, self.counts = self.counts, Counter()
        return counts


class OriginHandler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def do_GET(self):
        # self.path has lost any doubled slash at its start.
        name = name_of(self.requestline.split()[1])
        size, wanted = self.server.sizes[name], self.headers["Range"]
        begin, end = span_of(wanted.removeprefix("bytes=") if wanted else "0-", size)
        self.server.count(requests=1)
        self.send_response_only(206 if wanted else 200)
        self.send_header("ETag", '"1"')
        self.send_header("Content-Length", end - begin)
        if wanted:
            self.send_header("Content-Range", f"bytes {begin}-{end - 1}/{size}")
        self.end_headers()
        # The proxy may close before the end, so only what the socket took is counted.
        while begin < end:
            written = self.connection.send(content(name, begin, min(begin + PIECE, end)))
            self.server.count(bytes=written)
            begin += written


def check(connection, entry, sizes):
    """Returns whether the rules had the request bypass the cache."""
    name, (begin, end) = name_of(entry.target), entry.span(sizes)
    headers = {"Host": entry.host} | ({"Range": f"bytes={entry.range}"} if entry.range else {})
    connection.request("GET", entry.target, headers=headers)
    reply = connection.getresponse()
    expected = (206, f"bytes {begin}-{end - 1}/{sizes[name]}") if entry.range else (200, None)
    if (reply.status, reply.headers["Content-Range"]) != expected:
        raise LabError(f"status {reply.status}, Content-Range {reply.headers['Content-Range']}, "
                       f"Cache-Status {reply.headers['Cache-Status']}")
    for at in range(begin, end, PIECE):
        stop = min(at + PIECE, end)
        if reply.read(stop - at) != content(name, at, stop):
            raise LabError(f"wrong or missing bytes between {at} and {stop}")
    if reply.read():
        raise LabError("the body is too long")
    return "fwd=bypass" in reply.headers["Cache-Status"]


def replay(proxy, entries, sizes):
    """Returns the number of requests that were "right", "bypassed" and "wrong"."""
    waiting = deque(entries)

    def client(_):
        outcomes = Counter()
        with closing(HTTPConnection(*proxy.address, timeout=120)) as connection, suppress(IndexError):
            while entry := waiting.popleft():
                try:
                    outcomes["bypassed" if check(connection, entry, sizes) else "right"] += 1
                except (LabError, HTTPException, OSError) as error:
                    print(f"{entry}: {error}", file=sys.stderr)
                    outcomes["wrong"] += 1
                    connection.close()
        return outcomes

    with ThreadPoolExecutor(CLIENTS) as clients:
        try:
            return sum(clients.map(client, range(CLIENTS)), Counter())
        finally:
            # After Ctrl-C, the clients must not go on.
            waiting.clear()


def run_passes(cluster, origin, entries, sizes, predicted):
    """Returns what was not as it should be."""
    total = sum(end - begin for begin, end in (entry.span(sizes) for entry in entries))
    faults = []
    for number in (1, 2):
        began = time.monotonic()
        outcomes = replay(cluster, entries, sizes)
        cluster.wait_until_stored()
        served = origin.take_counts()
        ratio = served["bytes"] / max(total, 1)
        print(f"pass {number}: {len(entries)} requests for {total / MIB:.0f} MiB "
              f"in {time.monotonic() - began:.0f} s, "
              f"{outcomes['wrong']} wrong, {outcomes['bypassed']} bypassed; "
              f"{served['requests']} origin requests for {served['bytes'] / MIB:.0f} MiB, "
              f"{ratio:.3f} origin bytes per client byte", flush=True)
        if outcomes["wrong"]:
            faults.append(f"pass {number} had wrong responses")
        if number == 1 and ratio > MOST_COLD:
            faults.append(f"pass 1 took more than {MOST_COLD} origin bytes per client byte")
        if number == 1 and abs(ratio - predicted) > TOLERANCE:
            faults.append(f"pass 1 is not within {TOLERANCE} of portico-plan's {predicted:.3f}")
        if number == 2 and served["requests"] != outcomes["bypassed"]:
            faults.append("pass 2 asked the origin for something that the rules let be cached")
    if dropped := cluster.stats()["push"]["dropped"]:
        print(f"{dropped} records were dropped because the push queue was full")
    return faults


def main():
    parser = argparse.ArgumentParser(prog="scripts/replay", description=__doc__)
    parser.add_argument("log", type=Path, metavar="LOG", help="plain, or compressed and named *.gz")
    parser.add_argument("--dir", type=Path, default="/var/tmp", help="where the store is made (%(default)s)")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="a further setting")
    options = parser.parse_args()
    entries, sizes, skipped = read_log(options.log)
    # The rest is for read-ahead, and for the store's summaries and free space.
    store_size = room_needed(entries, sizes) * 3 // 2 // MIB + 64
    print(f"{len(sizes)} objects, {skipped} lines skipped, a store of {store_size} MiB", flush=True)
    settings = {"store.size": f"{store_size}MiB", "cache.slice_size": SLICE}
    settings |= {key: value for key, _, value in (each.partition("=") for each in options.set)}
    predicted = predict(options.log, settings)
    print(f"portico-plan predicts {predicted:.3f} origin bytes per client byte for pass 1", flush=True)

    isolate()
    with tempfile.TemporaryDirectory(dir=options.dir) as name, Origin(sizes) as origin:
        hosts = Path(name) / "hosts"
        hosts.write_text("".join(f"{HOST_ADDRESS} {host}\n" for host in {entry.host for entry in entries}))
        run("mount", "--bind", hosts, "/etc/hosts")
        threading.Thread(target=origin.serve_forever, daemon=True).start()
        with Cluster(Path(name) / "cluster", settings, CONFIG, nodes=1) as cluster:
            faults = run_passes(cluster, origin, entries, sizes, predicted)
    for fault in faults:
        print(f"scripts/replay: {fault}", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (LabError, OSError, EOFError) as error:
        sys.exit(f"scripts/replay: {error}")
