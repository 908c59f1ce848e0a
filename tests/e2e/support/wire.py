"""HTTP/1.1 messages on a socket, read strictly: whatever a proxy should not send fails the test."""

import re
import socket
import struct
from dataclasses import dataclass, field
from http import HTTPStatus

TIMEOUT = 30
TOKEN = r"[!#$%&'*+.^_`|~0-9A-Za-z-]+"
TEXT = r"[\t\x20-\x7e\x80-\xff]*"


class Malformed(AssertionError):
    pass


class Truncated(AssertionError):
    """The connection was closed or reset before a message was complete."""


class Headers(list):
    """(name, value) pairs in order. Indexing by name joins repeated fields, and gives None if absent."""

    def all(self, name):
        return [value for key, value in self if key.lower() == name.lower()]

    def __getitem__(self, name):
        if not isinstance(name, str):
            return super().__getitem__(name)
        return ", ".join(self.all(name)) if name in self else None

    def __contains__(self, name):
        return bool(self.all(name))


@dataclass(kw_only=True)
class Message:
    version: str
    headers: Headers
    body: bytes = field(default=b"", repr=False)
    trailers: Headers = field(default_factory=Headers)


@dataclass
class Request(Message):
    method: str
    target: str


@dataclass
class Response(Message):
    status: int
    reason: str
    # The 1xx responses that came first.
    interim: list = field(default_factory=list)

    @property
    def cache_status(self):
        """The parameters of the nearest cache's Cache-Status: {"hit": True, "detail": "ram"}."""
        return parse_cache_status(self.headers["Cache-Status"])

    @property
    def is_hit(self):
        return "hit" in self.cache_status


def parse_cache_status(value):
    assert value, "there is no Cache-Status"
    name, *parameters = [part.strip() for part in value.split(",")[-1].split(";")]
    assert name == "portico", value
    return {key: text if equals else True for key, equals, text in (p.partition("=") for p in parameters)}


def encode(start_line, headers=(), body=None):
    """`headers` is a dict or pairs. A body gets a Content-Length unless the headers frame it."""
    fields = Headers(headers.items() if isinstance(headers, dict) else headers)
    if body is not None and "Content-Length" not in fields and "Transfer-Encoding" not in fields:
        fields.append(("Content-Length", len(body)))
    lines = [start_line, *(f"{name}: {value}" for name, value in fields), "", ""]
    return "\r\n".join(lines).encode("latin-1") + (body or b"")


def response(body=b"", headers=(), status=200):
    """A response's bytes. With `body=None` it is a head with no framing added."""
    reason = next((known.phrase for known in HTTPStatus if known == status), "Unknown")
    return encode(f"HTTP/1.1 {status} {reason}", headers, body)


def chunked(*pieces):
    """The pieces as chunks. An empty one ends the body."""
    return b"".join(b"%x\r\n%s\r\n" % (len(piece), piece) for piece in pieces)


def _match(pattern, line, what):
    if not (found := re.fullmatch(pattern, line)):
        raise Malformed(f"bad {what}: {line!r}")
    return found.groups()


class Connection:
    def __init__(self, sock):
        self.socket = sock
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._input = bytearray()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def send(self, data):
        self.socket.sendall(data)

    def half_close(self):
        self.socket.shutdown(socket.SHUT_WR)

    def close(self):
        self.socket.close()

    def reset(self):
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.close()

    def _fill(self):
        try:
            data = self.socket.recv(1 << 18)
        except ConnectionResetError:
            raise Truncated(f"reset, with {len(self._input)} bytes unread") from None
        self._input += data
        return bool(data)

    def at_end(self):
        """Waits for a byte, which stays unread, or for the peer to close or reset."""
        try:
            return not (self._input or self._fill())
        except Truncated:
            return True

    def read(self, count):
        while len(self._input) < count:
            if not self._fill():
                raise Truncated(f"closed after {len(self._input)} of {count} bytes")
        data = bytes(self._input[:count])
        del self._input[:count]
        return data

    def read_to_end(self):
        while self._fill():
            pass
        return self.read(len(self._input))

    def _read_line(self):
        while (end := self._input.find(b"\n")) < 0:
            if not self._fill():
                raise Truncated(f"closed within a line: {bytes(self._input[:200])!r}")
        return _match(r"([^\r]*)\r\n", self.read(end + 1).decode("latin-1"), "line end")[0]

    def _read_fields(self):
        pairs = (_match(f"({TOKEN}):({TEXT})", line, "field") for line in iter(self._read_line, ""))
        return Headers((name, value.strip(" \t")) for name, value in pairs)

    def read_request_head(self):
        method, target, version = _match(rf"({TOKEN}) (\S+) HTTP/(1\.[01])", self._read_line(), "request")
        return Request(method, target, version=version, headers=self._read_fields())

    def read_response_head(self):
        version, status, reason = _match(rf"HTTP/(1\.[01]) (\d\d\d) ({TEXT})", self._read_line(), "status")
        return Response(int(status), reason, version=version, headers=self._read_fields())

    def read_body(self, message):
        """Reads the body that the message's head announces into it."""
        coding, length = message.headers["Transfer-Encoding"], message.headers["Content-Length"]
        if coding is not None:
            if length is not None or coding.lower() != "chunked":
                raise Malformed(f"bad framing: {message.headers}")
            pieces = []
            while size := int(_match(r"([0-9a-fA-F]+)(?:;.*)?", self._read_line(), "chunk size")[0], 16):
                pieces.append(self.read(size))
                _match("", self._read_line(), "chunk end")
            message.body, message.trailers = b"".join(pieces), self._read_fields()
        elif length is not None:
            message.body = self.read(int(_match("([0-9]+)", length, "Content-Length")[0]))
        elif isinstance(message, Response):
            message.body = self.read_to_end()
        return message

    def read_response(self, method="GET"):
        interim = []
        while (head := self.read_response_head()).status < 200 and head.status != 101:
            interim.append(head)
        head.interim = interim
        is_tunnel = method == "CONNECT" and head.status // 100 == 2
        if method == "HEAD" or is_tunnel or head.status in (101, 204, 304):
            return head
        return self.read_body(head)
