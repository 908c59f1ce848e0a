"""Replays a lancache access log twice through the embedded cluster with examples/game-downloads.toml. The
log's hosts lead to a synthetic origin in a namespace with no route out. Fails if a byte is wrong, or if the
second pass takes from the origin anything that the rules let be cached."""

import argparse
import gzip
import re
import sys
import tempfile
import threading
import time
from collections import Counter, deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from socketserver import ThreadingMixIn

from lab.network import isolate
from lab.portico import HOST_ADDRESS, TREE, Cluster
from lab.process import LabError, run
from lab.synthetic import content, span_of

MIB = 1 << 20
SLICE = MIB
PIECE = MIB // 4
CLIENTS = 4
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


def room_needed(entries, sizes):
    slices = set()
    for entry in entries:
        begin, end = entry.span(sizes)
        slices |= {(name_of(entry.target), at) for at in range(begin - begin % SLICE, end, SLICE)}
    return sum(min(SLICE, sizes[name] - at) + 4096 for name, at in slices)


class Origin(ThreadingMixIn, HTTPServer):
    daemon_threads = True
    request_queue_size = 128

    def __init__(self, sizes):
        super().__init__(("", 80), OriginHandler)
        self.sizes = sizes
        # The length of each response's body.
        self.served = []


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
        self.server.served.append(end - begin)
        self.send_response_only(206 if wanted else 200)
        self.send_header("ETag", '"1"')
        self.send_header("Content-Length", end - begin)
        if wanted:
            self.send_header("Content-Range", f"bytes {begin}-{end - 1}/{size}")
        self.end_headers()
        for at in range(begin, end, PIECE):
            self.wfile.write(content(name, at, min(at + PIECE, end)))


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


def run_passes(cluster, origin, entries, sizes):
    """Returns whether all was as it should be."""
    total = sum(end - begin for begin, end in (entry.span(sizes) for entry in entries))
    wrong = 0
    for number in (1, 2):
        origin.served, began = [], time.monotonic()
        outcomes = replay(cluster, entries, sizes)
        cluster.wait_until_stored()
        wrong += outcomes["wrong"]
        print(f"pass {number}: {len(entries)} requests for {total / MIB:.0f} MiB "
              f"in {time.monotonic() - began:.0f} s, "
              f"{outcomes['wrong']} wrong, {outcomes['bypassed']} bypassed; "
              f"{len(origin.served)} origin requests for {sum(origin.served) / MIB:.0f} MiB", flush=True)
    if dropped := cluster.stats()["push"]["dropped"]:
        print(f"{dropped} records were dropped because the push queue was full")
    return not wrong and len(origin.served) == outcomes["bypassed"]


def main():
    parser = argparse.ArgumentParser(prog="scripts/replay", description=__doc__)
    parser.add_argument("log", type=Path, metavar="LOG", help="plain, or compressed and named *.gz")
    parser.add_argument("--dir", type=Path, default="/var/tmp", help="where the store is made (%(default)s)")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="a further setting")
    options = parser.parse_args()
    entries, sizes, skipped = read_log(options.log)
    store_size = room_needed(entries, sizes) * 3 // 2 // MIB + 64
    print(f"{len(sizes)} objects, {skipped} lines skipped, a store of {store_size} MiB", flush=True)

    isolate()
    with tempfile.TemporaryDirectory(dir=options.dir) as name, Origin(sizes) as origin:
        hosts = Path(name) / "hosts"
        hosts.write_text("".join(f"{HOST_ADDRESS} {host}\n" for host in {entry.host for entry in entries}))
        run("mount", "--bind", hosts, "/etc/hosts")
        threading.Thread(target=origin.serve_forever, daemon=True).start()
        settings = {"store.size": f"{store_size}MiB", "cache.slice_size": SLICE}
        settings |= {key: value for key, _, value in (each.partition("=") for each in options.set)}
        with Cluster(Path(name) / "cluster", settings, CONFIG, nodes=1) as cluster:
            return 0 if run_passes(cluster, origin, entries, sizes) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (LabError, OSError, EOFError) as error:
        sys.exit(f"scripts/replay: {error}")
