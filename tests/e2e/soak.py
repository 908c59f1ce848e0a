"""`scripts/test soak`: PORTICO_SOAK_MINUTES of checked traffic, with restarts and reloads.

One accelerator and one node stay up throughout, and must not grow. The others are killed or stopped in turn.
"""

import itertools
import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from lab.bench import Serving, load
from lab.portico import HOST_ADDRESS
from lab.process import resident_bytes, wait_until
from support.checked_load import CHANGING, LASTING, Load
from support.peer import post_invalidations

MINUTES = float(os.environ.get("PORTICO_SOAK_MINUTES", 30))
ORIGIN = f"{HOST_ADDRESS}:8080"


def take_stock(accelerator, node):
    """With no client connected."""
    def is_at_rest():
        stats = accelerator.stats()
        return not any([stats["clients"]["connections"], stats["push"]["queued_objects"],
                        stats["mbufs"]["held"]])

    # A closing connection that has been routed elsewhere is kept for a minute.
    wait_until(is_at_rest, "every connection and mbuf to be let go", timeout=90)
    stats = accelerator.stats()
    stock = {"mbufs in use": stats["mbufs"]["capacity"] - stats["mbufs"]["free"]}
    for name, host in [("accelerator", accelerator), ("node", node)]:
        stock[f"{name} MiB"] = round(resident_bytes(host.process.pid) / 2**20, 1)
        stock[f"{name} descriptors"] = len(os.listdir(f"/proc/{host.process.pid}/fd"))
    return stock


# Rerouting takes connections from an accelerator, which learns of that only by its time-outs.
@pytest.mark.settings({"proxy.idle_timeout": "5s", "proxy.stall_timeout": "5s", "proxy.head_timeout": "20s",
                       "ram_cache.size": "4MiB", "cache.slice_size": "256KiB", "proxy.drain_timeout": "1s",
                       "store.memory_cache": "8MiB", "hints.size": "256KiB"})
def test_soak(site, library, cleanup, new_path):
    nodes = [site.add_node() for _ in range(3)]
    # This load would take most of an hour to fill the notice log, and look like a leak until then.
    post_invalidations(site, nodes[0], (library.url(f"/changing/{number}/3000") for number in range(100_000)))
    steady, other = pair = site.add_accelerator(), site.add_accelerator()
    site.route_service_to(*pair)
    cleanup.enter_context(Serving("origin", ORIGIN, log=new_path("origin.log")))
    checked = Load(library)
    rounds, bulk_requests = [], 0
    end = time.monotonic() + 60 * MINUTES

    for number, victim in enumerate(itertools.cycle([nodes[1], nodes[2], other])):
        with ThreadPoolExecutor(1) as pool:
            # New objects turn the stores over. It fails on any error or wrong body.
            bulk = pool.submit(load, steady.endpoint, "--forward", "--host", ORIGIN, "--size", "pareto:20KB",
                               "--objects", 2000, "--cold", "--misses", 25, "--uncacheable", 20,
                               "--rate", 400, "--warm-up", "0s", "--duration", "15s", "--timeout", "30s",
                               *["--close"] * (number % 4 == 0))
            with checked.running(may_lose_connections=victim is other) as carry_on:
                carry_on()
                victim.kill() if number % 2 == 0 else victim.stop()
                if victim is other:
                    site.route_service_to(steady)
                checked.purge(steady, CHANGING[number % len(CHANGING)])
                carry_on()
                victim.start()
                site.route_service_to(*pair)
                for host in (steady, nodes[0]):
                    host.ctl("set", f"ram_cache.size={1 + number % 8}MiB", "hints.update_period=50ms")
                    carry_on()
                    host.ctl("reload")
                for accelerator in pair:
                    wait_until(lambda: accelerator.stats()["cluster"]["nodes_up"] == 3, "every node")
                for _ in range(10):
                    carry_on()
            bulk_requests += bulk.result()["requests"]
        library.hits(steady, LASTING)
        library.origin.requests.clear()
        rounds.append(take_stock(steady, nodes[0]))
        print(number, rounds[-1], flush=True)
        if time.monotonic() > end:
            break

    print(f"{len(rounds)} restarts; {checked.answers + bulk_requests} responses checked;",
          steady.stats()["requests"])
    third = len(rounds) // 3
    for name in rounds[0]:
        early, middle, late = (max(each[name] for each in part)
                               for part in (rounds[:third], rounds[third:-third], rounds[-third:]))
        print(f"{name}: {early}, {middle}, {late}")
        assert late <= max(early, middle) * 1.03 + 2, name
