"""Hints may be wrong; answers may not."""

from support.files import KIB, File, settle
from support.wire import response


def test_false_hints_cost_only_time(start_cluster, connect, origin):
    # One word for each node, which a few dozen keys fill.
    cluster = start_cluster({"hints.size": 8, "ram_cache.size": 0, "cache.slice_size": "4KiB"})
    client = connect(cluster)
    origin.handler = lambda request, _: response(request.target.encode(), {"Cache-Control": "max-age=600"})
    paths = [f"/{number}" for number in range(150)]
    for hit in (False, True):
        for path in paths:
            reply = client.get(origin.url(path))
            assert (reply.is_hit, reply.body) == (hit, path.encode())
        settle(cluster)
    assert [request.target for request in origin.requests] == paths

    before = cluster.stats()["hints"]["false_hits"]
    origin.handler = file = File(40 * KIB)
    for _ in range(2):
        assert client.get(origin.url("/sliced"), {"Range": "bytes=5-"}).body == file.bytes(5)
        settle(cluster)
    assert len(origin.requests) == len(paths) + 1
    assert before > 100 and cluster.stats()["hints"]["false_hits"] > before
