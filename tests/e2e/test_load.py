"""Many connections at once leave no error and no buffer behind."""

import pytest

from lab.process import wait_until
from lab.wrk import wrk
from support.client import fetch

# From RAM, from a node, and from the origin.
OBJECTS = {"/small": 1024, "/larger": 24 * 1024, "/uncacheable/page": 1024}

SCRIPT = """
local paths = {"/small", "/larger", "/small", "/uncacheable/page"}
local sent = 0
function request()
    sent = sent + 1
    return wrk.format("GET", paths[sent % #paths + 1])
end
"""


@pytest.mark.parametrize("driver, connections, seconds, headers", [
    ("auto", 1000, 30, []),
    ("af_packet", 200, 3, []),
    ("af_xdp", 200, 3, []),
    ("auto", 64, 3, ["Connection: close"]),
], ids=["1000-connections", "af_packet", "af_xdp", "connection-per-request"])
def test_wrk_sees_no_error_and_every_mbuf_returns(
        start_cluster, nginx, tmp_path, driver, connections, seconds, headers):
    cluster = start_cluster(
        {"proxy.origin": nginx.origin, "embedded.driver": driver, "ram_cache.max_object_size": "16KiB"})
    for path, size in OBJECTS.items():
        nginx.add(path, b"x" * size)
        assert len(fetch(cluster, path).body) == size
    cluster.wait_until_stored()
    script = tmp_path / "mix.lua"
    script.write_text(SCRIPT)

    load = wrk(cluster.url, connections=connections, seconds=seconds, headers=headers, script=script,
               timeout=20)

    assert load.errors == []
    assert load.requests > connections
    wait_until(lambda: cluster.stats()["mbufs"]["held"] == 0, "every mbuf to return")
    requests = cluster.stats()["requests"]
    assert requests["hit_ram"] > 0 and requests["hit_splice"] > 0
    assert cluster.stats()["cluster"]["nodes_up"] == 2
    assert [len(nginx.requests(path)) for path in ("/small", "/larger")] == [1, 1]
