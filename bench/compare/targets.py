"""What one dataplane core is meant to reach, as ratios between the medians of one run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import StatisticsError

from .measure import Results
from .peers import PEERS
from .servers import BARE_FRAMES, BY_TCP, LONE_NODE, PORTICO


@dataclass(frozen=True)
class Target:
    path: str
    title: str
    measure: Callable[[Results], float]
    bound: float
    is_upper: bool = False

    def is_met_by(self, value: float) -> bool:
        return value <= self.bound if self.is_upper else value >= self.bound


def to_peers(case: str, peers_case: str) -> Callable[[Results], float]:
    def ratio(results: Results) -> float:
        return results.median(case, PORTICO) / max(results.median(peers_case, peer) for peer in PEERS)
    return ratio


def to(case: str, other: str, figure: str = "rate") -> Callable[[Results], float]:
    return lambda results: results.median(case, PORTICO, figure) / results.median(case, other, figure)


def thrift(peer: str) -> Callable[[Results], float]:
    return lambda results: 1 / to("mix", peer, "cpu_us")(results)


def hit_ratio_gap(results: Results) -> float:
    return abs(results.median("mix", PORTICO, "hit_percent") - results.median("mix", LONE_NODE,
                                                                              "hit_percent"))


def node_share(contender: str) -> Callable[[Results], float]:
    return lambda results: (results.median("mix", contender, "node_cpu_us")
                            / results.median("mix", LONE_NODE, "node_cpu_us"))


MIXED_PATHS = "memif against veth"

TARGETS = [
    Target("veth", "1 KB hit / the fastest peer", to_peers("hit-1k", "hit-1k"), 1.3),
    Target("veth", "A connection per request / the fastest peer", to_peers("connections", "connections"),
           1.3),
    Target("veth", "8 KB hit / the fastest peer", to_peers("hit-8k", "hit-8k"), 1.1),
    Target("veth", "1 KB uncacheable / the fastest peer", to_peers("uncacheable-1k", "uncacheable-1k"), 1.1),
    Target("veth", "60 KB hit / the fastest peer", to_peers("hit-60k", "hit-60k"), 1.0),
    Target("veth", "1 MB hit from RAM / the fastest peer", to_peers("hit-1m", "hit-1m"), 0.9),
    Target("veth", "1 MB hit from a node / the fastest peer", to_peers("node-hit-1m", "node-hit-1m"), 0.9),
    Target("veth", "The mix: requests per CPU second / nginx", thrift("nginx"), 1.5),
    Target("veth", "The mix: requests per CPU second / Squid", thrift("Squid"), 2.5),
    Target("veth", "The mix at 1 MB / a node alone", to("mix-1m", LONE_NODE), 0.75),
    Target("veth", "The mix: node CPU by shared memory / a node alone", node_share(PORTICO), 0.33,
           is_upper=True),
    Target("veth", "The mix: node CPU by TCP / a node alone", node_share(BY_TCP), 0.5, is_upper=True),
    Target("veth", "The mix: points between their hit ratios", hit_ratio_gap, 1, is_upper=True),
    Target(MIXED_PATHS, "The mix: requests per CPU second / a node alone",
           lambda results: (results.median("mix", LONE_NODE, "cpu_us")
                            / results.median("memif-mix", PORTICO, "cpu_us")), 2.5),
    Target("virtio-user", "1 MB hit: cycles for a byte",
           lambda results: results.median("virtio-hit-1m", PORTICO, "busy_cycles") / 10**6, 0.15,
           is_upper=True),
    Target("memif", "Twice the sustainable load: percent of the rate kept",
           lambda results: results.median("overload", PORTICO, "kept_percent"), 85),
    Target(MIXED_PATHS, "1 KB hit / the fastest peer", to_peers("memif-hit-1k", "hit-1k"), 12),
    Target(MIXED_PATHS, "1 KB uncacheable / the fastest peer",
           to_peers("memif-uncacheable-1k", "uncacheable-1k"), 10),
    Target(MIXED_PATHS, "A connection per request / the fastest peer",
           to_peers("memif-connections", "connections"), 10),
    Target("memif", "1 KB hit / the port's frame rate", to("memif-hit-1k", BARE_FRAMES), 0.7),
    Target("memif", "1 MB hit / the port's bandwidth", to("memif-hit-1m", BARE_FRAMES, "gigabits"), 0.8),
    Target("memif", "Bytes for an idle connection",
           lambda results: results.median("scale-idle", PORTICO, "idle_bytes"), 1000, is_upper=True),
    Target("none", "Hint look-ups / MD5 with a filter per node", to("hints", "MD5"), 20),
    Target("none", "Requests parsed / Boost.Beast", to("parse", "Beast"), 2),
]


def measured(results: Results) -> Iterator[tuple[Target, float]]:
    """Leaves out those for which a case or a contender did not run."""
    for target in TARGETS:
        try:
            yield target, target.measure(results)
        except StatisticsError:
            continue
