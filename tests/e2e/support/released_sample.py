"""The store in samples/, which the released commit 4db3d58 wrote. Never replace it to suit the code.

It was made, as root and after `scripts/test e2e`, by

    PYTHONPATH=tests:tests/e2e python3 -m support.released_sample build-released/build
"""

import lzma
import sys
import tempfile
from pathlib import Path

from lab.network import isolate
from lab.nginx import Nginx
from lab.portico import HOST_ADDRESS, ORIGIN_PORT

from .client import fetch
from .proxies import lone_node

SAMPLE = Path(__file__).parents[1] / "samples/released-store.xz"
# Large enough for packs, of which the release knows nothing.
SETTINGS = {"store.size": "80MiB", "ram_cache.size": 0}
SIZES = [0, 1, 300, 5000, 70_000] * 8 + [900_000] * 12 + [6_000_000] * 4
REPLACED, REVALIDATED, PURGED = 2, 3, 4


def url(number):
    return f"http://{HOST_ADDRESS}:{ORIGIN_PORT}/sample/{number}"


def body(number):
    """It compresses well."""
    return (f"{number:03} ".encode() * SIZES[number])[:SIZES[number]]


def unpack_to(path):
    path.write_bytes(lzma.decompress(SAMPLE.read_bytes()))
    return SETTINGS | {"store.path": path}


def assert_held_by(node):
    for number in range(len(SIZES)):
        answer = fetch(node, url(number), {"Cache-Control": "only-if-cached"})
        if number == PURGED:
            assert answer.status == 504
        else:
            assert answer.is_hit and answer.body == body(number), number


def make(build, folder):
    node = lone_node(folder / "node", SETTINGS)
    node.build = build
    with Nginx(folder / "origin", server="location /sample/ { expires 60y; }") as origin, node:
        for number in range(len(SIZES)):
            origin.add(f"/sample/{number}", b"the first edition" if number == REPLACED else body(number))
            assert fetch(node, url(number)).status == 200
            node.wait_until_stored()
        origin.add(f"/sample/{REPLACED}", body(REPLACED))
        for number in (REPLACED, REVALIDATED):
            assert fetch(node, url(number), {"Cache-Control": "no-cache"}).body == body(number)
        node.wait_until_stored()
        node.ctl("purge", url(PURGED))
    SAMPLE.write_bytes(lzma.compress((folder / "node/store").read_bytes()))


if __name__ == "__main__":
    isolate()
    with tempfile.TemporaryDirectory() as scratch:
        make(Path(sys.argv[1]).resolve(), Path(scratch))
