"""A scripted accelerator, which fills a node faster than clients of a real one could."""

import hashlib
import hmac
import struct

from .client import Client
from .wire import encode

NOTICE, ACKNOWLEDGEMENT = 4, 5
# Fewer than the notices that may be awaited.
BATCH = 500


def batches(items):
    items = list(items)
    return (items[first:first + BATCH] for first in range(0, len(items), BATCH))


def greet(node):
    """Returns the connection, and what a proof must cover."""
    connection = Client(node.address)
    hello = connection.request("POST", "/hello", {"Portico-Protocol": 1, "Portico-Nonce": "0" * 32}, b"")
    return connection, f"{'0' * 32} {hello.headers['Portico-Nonce']} 7 1"


def log_in(connection, secret, role, transcript):
    proof = hmac.new(secret, f"portico 1 {role} {transcript}".encode(), hashlib.sha256).hexdigest()
    fields = {"Portico-Accelerator": 7, "Portico-Session": 1, "Portico-Proof": proof}
    return connection.request("POST", "/login", fields, b"").status


def join(site, node):
    connection, transcript = greet(node)
    assert log_in(connection, (site.folder / "secret").read_bytes(), "accelerator", transcript) == 200
    return connection


def push_records(site, node, keys):
    """Each has one byte, and is no object."""
    with join(site, node) as connection:
        request = encode("POST /record HTTP/1.1",
                         {"Host": "node", "Portico-Key": "KEY", "Portico-Meta-Length": 0}, b"x")
        for batch in batches(keys):
            connection.send(b"".join(request.replace(b"KEY", key.encode()) for key in batch))
            assert all(connection.read_response().status == 200 for _ in batch)


def post_invalidations(site, node, keys):
    with join(site, node) as connection:
        connection.send_request("GET", "/feed", {"Portico-Period": 60_000})
        assert connection.read_response_head().status == 200
        for batch in batches(keys):
            connection.send(b"".join(struct.pack("<BIQB", NOTICE, 9 + len(key), number, 1) + key.encode()
                                     for number, key in enumerate(batch)))
            awaited = len(batch)
            while awaited:
                kind, size = struct.unpack("<BI", connection.read(5))
                connection.read(size)
                awaited -= kind == ACKNOWLEDGEMENT
