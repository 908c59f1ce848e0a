"""IPv6, two cores, and two accelerators on one address."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from lab.network import ip
from lab.portico import PROXY_PORT
from lab.process import run, wait_until
from support.client import Client, fetch
from support.library import Library, content, objects
from support.site import SERVICE_ADDRESS

CPUS = sorted(os.sched_getaffinity(0))[:2]


@pytest.mark.settings({"ram_cache.size": 0, "upstream.kernel_sockets": False})
def test_clients_origins_and_nodes_of_either_ip_version(site, library, start_origin):
    node = site.add_node({"node.listen": "[fd00::10]:7400"})
    accelerator = site.add_accelerator({"dataplane.cores": CPUS}, start=False)
    accelerator.list_nodes([node.settings["node.listen"]])
    accelerator.start()
    other = Library(start_origin(address="fd00::1"))
    other.origin.origin = f"http://[fd00::1]:{other.origin.port}"

    assert "1 received" in run("ping", "-c1", "-W10", "-s1400", "fd00::2").stdout
    for address in ("198.18.0.2", "fd00::2"):
        for each in (library, other):
            for path in objects(4, 100_000, folder=str(len(address))):
                with Client((address, PROXY_PORT)) as client:
                    assert [client.get(each.url(path)).body for _ in range(2)] == [content(path, 0)] * 2
                assert each.fetches(path) == 1
    assert other.origin.requests[-1].headers["X-Forwarded-For"] == "fd00::1"
    assert fetch(accelerator, f"http://[fd00::2]:{PROXY_PORT}/").status == 403

    # Linux asks again, and finds the address taken when it tries it for itself.
    ip("neighbour", "flush", "dev", "eth0")
    run("ping", "-c1", "-W10", "fd00::2")
    Path("/proc/sys/net/ipv6/conf/eth0/accept_dad").write_text("1")
    ip("address", "add", "fd00::2/64", "dev", "eth0")
    wait_until(lambda: "dadfailed" in ip("address", "show", "dev", "eth0"), "Linux to give the address up")


def test_the_embedded_cluster_with_ipv6(start_cluster, start_origin, tmp_path):
    cluster = start_cluster({"embedded.ipv6": True, "ram_cache.size": 0, "upstream.kernel_sockets": False})
    library = Library(start_origin(address="fd70:0:c612::1"))
    for expected in ("stored", "detail=handoff"):
        url = f"http://[fd70:0:c612::1]:{library.origin.port}/a/3000000"
        status = run("curl", "-qsf", "--proxy", f"[fd70:0:c612::2]:{PROXY_PORT}", "-o", tmp_path / "body",
                     "-w", "%header{cache-status}", url)
        assert expected in status.stdout and (tmp_path / "body").read_bytes() == content("/a/3000000", 0)
        cluster.wait_until_stored()


@pytest.mark.skipif(len(CPUS) < 2, reason="needs two CPUs")
@pytest.mark.parametrize("queues", [1, 2], ids=["software steering", "two queues"])
def test_two_cores_serve_as_one_cache(site, library, queues):
    site.add_node()
    accelerator = site.add_accelerator({"dataplane.cores": CPUS, "ram_cache.max_object_size": "64KiB"},
                                       device=f"net_af_packet0,iface=eth0,qpairs={queues}")
    assert f"{queues} of 2 cores with a queue" in accelerator.log()
    paths = objects(8) + objects(2, 1_500_000, folder="large")
    for _ in range(2):
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda path: library.get(accelerator, path), sorted(paths * 16)))
        accelerator.wait_until_stored()
    assert [library.fetches(path) for path in paths[:8]] == [1] * 8
    stats = accelerator.stats()
    assert stats["ram_cache"]["objects"] == 2 * len(paths), "each core has served each"
    assert stats["handoff"]["completed"] >= 32

    fetch(accelerator, library.url(paths[0]), method="POST", body=b"")
    for _ in range(16):
        library.get(accelerator, paths[0])


def test_two_accelerators_behind_ecmp(site, library):
    site.add_node()
    pair = site.add_accelerator(), site.add_accelerator()
    site.route_service_to(*pair)

    class Service:
        address = (SERVICE_ADDRESS, PROXY_PORT)

    path, = library.stock(pair[0], objects(1))
    wait_until(lambda: library.is_cached(pair[1], path), "the hint")
    assert library.hits(Service, [path] * 40) == 40
    assert all(each.stats()["requests"]["hit_ram"] > 1 for each in pair)

    for _ in range(8):
        fetch(Service, library.url(path), method="POST", body=b"")
        library.hits(Service, [path] * 6)
    library.editions[path] += 1
    pair[1].ctl("purge", library.url(path))
    library.hits(Service, [path] * 20)
    assert run("ping", "-c1", "-W10", SERVICE_ADDRESS).returncode == 0
    ip("route", "replace", SERVICE_ADDRESS, "dev", "eth0")
    assert run("ping", "-c1", "-W0.3", SERVICE_ADDRESS, check=False).returncode == 1, "nobody answers ARP"
