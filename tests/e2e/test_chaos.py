"""Two accelerators on one address and four nodes, under checked load, each killed and restarted in turn."""

import pytest

from lab.process import wait_until
from support.checked_load import CHANGING, LASTING, Load


@pytest.mark.settings({"ram_cache.size": "256KiB", "cache.slice_size": "256KiB", "proxy.drain_timeout": "1s"})
def test_each_process_in_turn_is_killed_and_restarted(site, library):
    nodes = [site.add_node() for _ in range(4)]
    pair = site.add_accelerator(), site.add_accelerator()
    site.route_service_to(*pair)
    library.stock(pair[0], CHANGING + LASTING)
    load = Load(library)

    for number, victim in enumerate([*nodes, *pair]):
        survivor = pair[victim is pair[0]]
        with load.running(may_lose_connections=victim in pair) as carry_on:
            carry_on()
            victim.kill()
            if victim in pair:
                site.route_service_to(survivor)
            load.purge(survivor, CHANGING[number])
            if victim in nodes:
                carry_on()
            victim.start()
            site.route_service_to(*pair)
            for accelerator in pair:
                wait_until(lambda: accelerator.stats()["cluster"]["nodes_up"] == 4, "every node")
            carry_on()

    for accelerator in pair:
        wait_until(lambda: library.hits(accelerator, LASTING) == len(LASTING), "hits again")
        assert accelerator.stats()["requests"]["hit_handoff"] > 0
