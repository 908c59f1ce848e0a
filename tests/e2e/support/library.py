"""An origin whose objects follow from their names, so that any response can be checked."""

import collections
import functools
import random
import re

from .client import fetch
from .wire import response


@functools.lru_cache(maxsize=256)
def content(path, edition):
    """The path ends in the object's size: /a/1000."""
    return random.Random(f"{path} {edition}").randbytes(int(path.rpartition("/")[2]))


class Library:
    """Everything is fresh for an hour and has a strong validator. A POST makes a new edition."""

    def __init__(self, origin):
        self.origin = origin
        self.editions = collections.Counter()
        origin.handler = self._answer

    def _answer(self, request, _connection):
        path = request.target
        if request.method == "POST":
            self.editions[path] += 1
            return response(b"done")
        edition = self.editions[path]
        body = content(path, edition)
        headers = {"Cache-Control": "max-age=3600", "ETag": f'"{edition}"'}
        part = re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers["Range"] or "")
        if not part or request.headers["If-Range"] not in (None, headers["ETag"]):
            return response(body, headers)
        first, last = int(part[1]), min(int(part[2] or len(body)), len(body) - 1)
        headers["Content-Range"] = f"bytes {first}-{last}/{len(body)}"
        return response(body[first:last + 1], headers, 206)

    def url(self, path):
        return self.origin.url(path)

    def get(self, proxy, path, headers=()):
        """Fails unless the response is the current edition."""
        answer = fetch(proxy, self.url(path), headers)
        assert answer.status == 200, answer.body
        assert answer.body == content(path, self.editions[path]), f"{path} came as {answer.headers['ETag']}"
        return answer

    def stock(self, proxy, paths):
        """Fetches them, and waits until the nodes have them."""
        for path in paths:
            self.get(proxy, path)
        proxy.wait_until_stored()
        return paths

    def hits(self, proxy, paths):
        return sum(self.get(proxy, path).is_hit for path in paths)

    def is_cached(self, proxy, path):
        """Without going to the origin."""
        return fetch(proxy, self.url(path), {"Cache-Control": "only-if-cached"}).status == 200

    def fetches(self, path):
        return sum(request.target == path and request.method == "GET" for request in self.origin.requests)


def objects(count, size=1000, folder="a"):
    return [f"/{folder}/{number}/{size}" for number in range(count)]
