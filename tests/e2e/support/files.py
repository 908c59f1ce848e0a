"""A file for a scripted origin to serve, and ways to download it."""

import threading
from dataclasses import dataclass, field
from email.utils import formatdate

import pytest

from lab.process import wait_until
from lab.synthetic import content, span_of

from .wire import chunked, response

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30
PIECE = 256 * KIB
FRAMINGS = ["length", "chunked", "close"]
# The parameters of a fixture that runs its tests with the RAM cache and without.
RAM_AND_STORE = ["ram", pytest.param("store", marks=pytest.mark.settings({"ram_cache.size": 0}))]


@dataclass
class File:
    """An origin's handler. Its attributes may be changed between requests."""

    size: int
    version: int = 1
    # "etag", "weak", "date" or None.
    validator: str | None = "etag"
    serves_ranges: bool = True
    framing: str = "length"
    headers: dict = field(default_factory=lambda: {"Cache-Control": "max-age=3600"})
    _interruptions: dict = field(default_factory=dict)

    def bytes(self, begin=0, end=None):
        return content(str(self.version), begin, self.size if end is None else end)

    def pause_at(self, offset):
        """The next response that comes to this byte waits for the event that is returned."""
        resume = threading.Event()
        self._interruptions[offset] = lambda connection: connection.stall(resume)
        return resume

    def break_at(self, offset):
        """The next response that comes to this byte ends there."""
        def hang_up(_):
            raise ConnectionAbortedError
        self._interruptions[offset] = hang_up

    def __call__(self, request, connection):
        fields = self.headers | {
            "etag": {"ETag": f'"{self.version}"'}, "weak": {"ETag": f'W/"{self.version}"'},
            "date": {"Last-Modified": f"Mon, 01 Jan 2024 00:00:{self.version:02} GMT"}, None: {},
        }[self.validator] | {"Date": formatdate(usegmt=True)}
        if "ETag" in fields and request.headers["If-None-Match"] == fields["ETag"]:
            return response(None, fields, 304)
        status, begin, end = 200, 0, self.size
        wanted = request.headers["Range"]
        is_current = request.headers["If-Range"] in (None, fields.get("ETag", fields.get("Last-Modified")))
        if wanted and self.serves_ranges and is_current and "," not in wanted:
            status, (begin, end) = 206, span_of(wanted.removeprefix("bytes="), self.size)
            if begin >= end:
                return response(b"", {"Content-Range": f"bytes */{self.size}"}, 416)
            fields["Content-Range"] = f"bytes {begin}-{end - 1}/{self.size}"
        fields |= {"length": {"Content-Length": end - begin}, "chunked": {"Transfer-Encoding": "chunked"},
                   "close": {"Connection": "close"}}[self.framing]
        self._send(connection, response(None, fields, status), begin, end)

    def _send(self, connection, head, begin, end):
        name, framing = str(self.version), self.framing
        connection.send(head)
        while begin < end:
            if interruption := self._interruptions.pop(begin, None):
                interruption(connection)
            stop = min(end, begin + PIECE, *(at for at in list(self._interruptions) if at > begin))
            piece = content(name, begin, stop)
            connection.send(chunked(piece) if framing == "chunked" else piece)
            begin = stop
        if framing == "chunked":
            connection.send(chunked(b""))
        elif framing == "close":
            connection.close()


class Download:
    """A response that is read bit by bit. Each read checks the bytes against the file as it was at first."""

    def __init__(self, client, url, file, headers=()):
        self.client, self.size, self.position = client, file.size, 0
        self._name = str(file.version)
        self._head = None
        self._chunk_left = 0
        client.send_request("GET", url, headers)

    @property
    def head(self):
        self._head = self._head or self.client.read_response_head()
        assert self._head.status == 200
        return self._head

    def read_to(self, end):
        is_chunked = "Transfer-Encoding" in self.head.headers
        while self.position < end:
            count = min(end - self.position, PIECE)
            if is_chunked:
                self._chunk_left = self._chunk_left or self._read_chunk_size()
                assert self._chunk_left, f"the body ends at {self.position}"
                count = min(count, self._chunk_left)
                self._chunk_left -= count
            is_right = self.client.read(count) == content(self._name, self.position, self.position + count)
            assert is_right, f"wrong bytes after {self.position}"
            self.position += count
            if is_chunked and not self._chunk_left:
                assert self.client.read(2) == b"\r\n"

    def finish(self):
        """Returns the head."""
        self.read_to(self.size)
        if "Transfer-Encoding" in self.head.headers:
            assert self.client.read(5) == b"0\r\n\r\n"
        else:
            assert self.head.headers["Content-Length"] == str(self.size)
        return self.head

    def _read_chunk_size(self):
        line = b""
        while not line.endswith(b"\r\n"):
            line += self.client.read(1)
        return int(line, 16)


def settle(proxy):
    """Waits until nothing is being fetched for the cache, or is on its way to a store."""
    def is_idle():
        stats = proxy.stats()
        return not stats["cache"]["fills"] and not stats["push"]["queued_objects"]
    wait_until(is_idle, "fills and pushes to end")
