"""What one dataplane core is meant to reach, as ratios between the medians of one run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import StatisticsError

from .measure import Results
from .peers import PEERS
from .servers import BARE_FRAMES, LONE_NODE, PORTICO, RESPONDER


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


MIXED_PATHS = "memif against veth"

TARGETS = [
    Target("veth", "1 KB hit / the fastest peer", to_peers("hit-1k", "hit-1k"), 1.5),
    Target("veth", "1 KB uncacheable / the fastest peer", to_peers("uncacheable-1k", "uncacheable-1k"), 1.5),
    Target("veth", "A connection per request / the fastest peer", to_peers("connections", "connections"),
           1.5),
    Target("veth", "8 KB hit / a fixed reply", to("hit-8k", RESPONDER), 0.8),
    Target(MIXED_PATHS, "1 KB hit / the fastest peer", to_peers("memif-hit-1k", "hit-1k"), 12),
    Target(MIXED_PATHS, "1 KB uncacheable / the fastest peer",
           to_peers("memif-uncacheable-1k", "uncacheable-1k"), 10),
    Target(MIXED_PATHS, "A connection per request / the fastest peer",
           to_peers("memif-connections", "connections"), 10),
    Target("memif", "1 KB hit / the port's frame rate", to("memif-hit-1k", BARE_FRAMES), 0.7),
    Target("memif", "1 MB hit / the port's bandwidth", to("memif-hit-1m", BARE_FRAMES, "gigabits"), 0.8),
    Target("memif", "Bytes for an idle connection",
           lambda results: results.median("scale-idle", PORTICO, "idle_bytes"), 1000, is_upper=True),
    Target("veth", "The mix: requests per CPU second / Squid", thrift("Squid"), 2.5),
    Target("veth", "The mix: requests per CPU second / nginx", thrift("nginx"), 1.2),
    Target("veth", "The mix: node CPU / that of a node alone", to("mix", LONE_NODE, "node_cpu_us"), 0.5,
           is_upper=True),
    Target("veth", "The mix: points between their hit ratios", hit_ratio_gap, 1, is_upper=True),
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
