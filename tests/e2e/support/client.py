"""Clients: one on a raw socket, and curl."""

import socket
from urllib.parse import urlsplit

from lab.process import run

from .wire import TIMEOUT, Connection, Headers, encode, parse_cache_status


class Client(Connection):
    """One connection. A target is a whole URL for a forward proxy, or a path for a reverse proxy."""

    def __init__(self, address, source=None):
        super().__init__(socket.create_connection(address, TIMEOUT, source and (source, 0)))
        self._authority = "{}:{}".format(*address)

    def send_request(self, method, target, headers=(), body=None, version="1.1"):
        fields = Headers(headers.items() if isinstance(headers, dict) else headers)
        if "Host" not in fields:
            host = target if method == "CONNECT" else urlsplit(target).netloc or self._authority
            fields.insert(0, ("Host", host))
        self.send(encode(f"{method} {target} HTTP/{version}", fields, body))

    def request(self, method, target, headers=(), body=None, version="1.1"):
        self.send_request(method, target, headers, body, version)
        return self.read_response(method)

    def get(self, target, headers=()):
        return self.request("GET", target, headers)


def fetch(proxy, target, headers=(), method="GET", body=None):
    """One request on a connection of its own."""
    with Client(proxy.address) as client:
        return client.request(method, target, headers, body)


def curl(proxy, url, output):
    """Fetches a URL into a file through a forward proxy. Returns the parameters of its Cache-Status."""
    result = run("curl", "--disable", "--silent", "--show-error", "--fail", "--proxy", proxy.url,
                 "--output", output, "--write-out", "%header{cache-status}", url)
    return parse_cache_status(result.stdout)
