"""An origin with the habits that make real downloads hard, counted in requests and not by the clock."""

import hashlib
import threading
import time
from dataclasses import dataclass
from email.utils import formatdate
from urllib.parse import parse_qs, urlsplit

from lab.synthetic import span_of

from .wire import chunked, response

SIGNED_HEADERS = "host;range"


@dataclass(frozen=True)
class Habits:
    # "etag", "weak", "date" or None.
    validator: str | None = "etag"
    # They answer in turn, with the same bytes and different validators.
    servers: int = 1
    cache_control: str | None = "max-age=3600"
    serves_ranges: bool = True
    # The most bytes in a 206.
    cap: int | None = None
    is_chunked: bool = False
    # Requests for files between two calls of `refill`. Further ones get 429.
    budget: int | None = None
    # Requests that may wait for their answer at once. Further ones get 503.
    connections: int | None = None
    # None, "once", "expiring", or "signed" for one whose signature covers Range.
    link: str | None = None
    # Where its token is: "query", "path" or, for a signature, "authorization".
    token_in: str = "query"


@dataclass
class Exchange:
    target: str
    conditions: dict
    status: int
    # Of a file's body: as far as the origin was ready to send it, whether or not it was read.
    body_bytes: int = 0
    is_cut: bool = False

    def __str__(self):
        cut = ", cut short" * self.is_cut
        return f"{self.target} {self.conditions} -> {self.status}, {self.body_bytes} bytes{cut}"


def digest(*parts):
    return hashlib.sha256(repr(parts).encode()).hexdigest()


class AwkwardOrigin:
    """Serves `files`, by their names, at the targets that `link` makes.

    /moved/NAME and /followed/NAME redirect to such a target.
    """

    def __init__(self, origin, habits, files, folder="files"):
        self.habits, self.files, self.folder = habits, dict(files), folder
        self.url = origin.url
        self.version = 0
        self.log = []
        self._lock = threading.Lock()
        self._issued, self._tokens = 0, set()
        self._waiting = 0
        self.refill()
        origin.handler = self._serve

    def refill(self, server=0, cut=None, extra=0):
        """Gives the budget anew, with `extra` requests. `server` answers next.

        With `cut`, the next body breaks off after that share of its length.
        """
        with self._lock:
            self._spent, self._server, self._cut = -extra, server, cut

    def change(self, files):
        self.files, self.version = dict(files), self.version + 1

    def expire_links(self):
        self._tokens.clear()

    def body_bytes(self):
        return sum(exchange.body_bytes for exchange in self.log)

    def validators(self, version, server):
        tag = f'"{version}-{server % self.habits.servers}"'
        date = formatdate(1_700_000_000 + 3600 * version + 60 * (server % self.habits.servers), usegmt=True)
        return {"etag": {"ETag": tag}, "weak": {"ETag": f"W/{tag}"}, "date": {"Last-Modified": date},
                None: {}}[self.habits.validator]

    def link(self, name, wanted=None):
        """The target and further fields of a request whose Range is `wanted`."""
        kind, place, plain = self.habits.link, self.habits.token_in, f"/{self.folder}/{name}"
        if kind is None:
            return plain, {}
        if kind == "signed":
            signature = digest(name, wanted)
            if place == "authorization":
                return plain, {"Authorization": "AWS4-HMAC-SHA256 Credential=test, "
                                                f"SignedHeaders={SIGNED_HEADERS}, Signature={signature}"}
            return f"{plain}?X-Amz-SignedHeaders=host%3Brange&X-Amz-Signature={signature}", {}
        if kind == "once" or not self._tokens:
            self._issued += 1
            self._tokens.add(digest(self._issued)[:32])
        token = digest(self._issued)[:32]
        return f"{plain}?token={token}" if place == "query" else f"/{self.folder}/{token}/{name}", {}

    def _refusal(self, request, name):
        habits, url = self.habits, urlsplit(request.target)
        if name not in self.files:
            return 404
        self._spent += 1
        if habits.budget and self._spent > habits.budget:
            return 429
        if habits.link == "signed":
            signed = request.headers["Authorization"] or url.query
            if not signed.endswith(digest(name, request.headers["Range"])):
                return 403
        elif habits.link:
            token = parse_qs(url.query).get("token", url.path.split("/")[-2:])[0]
            if token not in self._tokens:
                return 410
            if habits.link == "once":
                self._tokens.remove(token)
        return None

    def _answer(self, request):
        """The status, the fields and the body."""
        headers, path = request.headers, urlsplit(request.target).path
        name = path.rpartition("/")[2]
        if path.startswith(("/moved/", "/followed/")):
            return 302, {"Location": self.url(self.link(name, headers["Range"])[0])}, b""
        if status := self._refusal(request, name):
            return status, {}, b""

        body, fields = self.files[name], self.validators(self.version, self._server)
        self._server += 1
        tag, date = fields.get("ETag"), fields.get("Last-Modified")
        strong = None if self.habits.validator == "weak" else tag or date
        if headers["If-Match"] not in (None, strong):
            return 412, {}, b""
        if date and headers["If-Unmodified-Since"] not in (None, date):
            return 412, {}, b""
        if self.habits.cache_control:
            fields["Cache-Control"] = self.habits.cache_control
        if tag and headers["If-None-Match"] == tag or date and headers["If-Modified-Since"] == date:
            return 304, fields, None
        if not self.habits.serves_ranges:
            return 200, fields, body
        fields["Accept-Ranges"] = "bytes"
        if not headers["Range"] or "," in headers["Range"] or headers["If-Range"] not in (None, strong):
            return 200, fields, body
        begin, end = span_of(headers["Range"].removeprefix("bytes="), len(body))
        if begin >= end:
            return 416, {"Content-Range": f"bytes */{len(body)}"}, b""
        end = min(end, begin + (self.habits.cap or end))
        return 206, fields | {"Content-Range": f"bytes {begin}-{end - 1}/{len(body)}"}, body[begin:end]

    def _is_crowded(self):
        if not self.habits.connections:
            return False
        with self._lock:
            self._waiting += 1
            is_crowded = self._waiting > self.habits.connections
        # Long enough for requests that were sent together to meet. Those sent in turn never do.
        time.sleep(0.005)
        with self._lock:
            self._waiting -= 1
        return is_crowded

    def _serve(self, request, connection):
        is_crowded = self._is_crowded()
        with self._lock:
            status, fields, body = (503, {}, b"") if is_crowded else self._answer(request)
            conditions = {key: value for key, value in request.headers if key.startswith(("Range", "If-"))}
            exchange = Exchange(request.target, conditions, status)
            if body and request.method == "GET":
                cut, self._cut = self._cut, None
                exchange.is_cut = cut is not None
                exchange.body_bytes = int(len(body) * cut) if exchange.is_cut else len(body)
            self.log.append(exchange)

        fields["Date"] = formatdate(usegmt=True)
        if not body:
            return response(body, fields, status)
        sent = body[:exchange.body_bytes]
        if self.habits.is_chunked and status == 200 and request.method == "GET":
            fields["Transfer-Encoding"] = "chunked"
            sent = (chunked(sent) if sent else b"") + (b"" if exchange.is_cut else chunked(b""))
        else:
            fields["Content-Length"] = len(body)
        connection.send(response(None, fields, status) + sent)
        if exchange.is_cut:
            connection.close()
        return None
