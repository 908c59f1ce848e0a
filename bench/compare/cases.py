"""What is measured."""

from dataclasses import dataclass
from enum import Enum, auto

from .peers import PEERS
from .servers import BARE_FRAMES, BY_TCP, LONE_NODE, PORTICO, RESPONDER


class Kind(Enum):
    WRK = auto()
    TLS = auto()
    LATENCY = auto()
    MIX = auto()
    MEMIF = auto()
    MEMIF_MIX = auto()
    VIRTIO = auto()
    SCALE = auto()
    OVERLOAD = auto()
    MICRO = auto()


@dataclass(frozen=True)
class Case:
    kind: Kind
    name: str
    title: str
    contenders: tuple[str, ...] = (PORTICO,)
    size: int = 1024
    uncacheable_percent: int = 0
    miss_percent: int = 0
    keep_alive: bool = True
    connections: int = 256
    idle_connections: int = 0
    objects: int = 1000
    rules: int = 0
    # That of the frames which carry this case's responses.
    frame_size: int = 0
    # That wrk asks for in turn.
    urls: int = 1
    # Portico's; the peers keep theirs.
    has_ram_cache: bool = True


def scaled(name: str, title: str, connections: int = 1000, objects: int = 10_000, rules: int = 1000,
           idle_connections: int = 0) -> Case:
    return Case(Kind.SCALE, name, title, connections=connections, objects=objects, rules=rules,
                idle_connections=idle_connections)


CACHES = (PORTICO, *PEERS)

CASES = [
    Case(Kind.WRK, "hit-1k", "1 KB hit", (*CACHES, RESPONDER)),
    Case(Kind.WRK, "hit-8k", "8 KB hit", (*CACHES, RESPONDER), size=8192),
    Case(Kind.WRK, "hit-60k", "60 KB hit", CACHES, size=60_000),
    Case(Kind.WRK, "hit-1m", "1 MB hit", CACHES, size=10**6),
    # Requests for one object at the same time would share one read.
    Case(Kind.WRK, "node-hit-1m", "1 MB hits from nodes", CACHES, size=10**6, urls=128, has_ram_cache=False),
    Case(Kind.WRK, "uncacheable-1k", "1 KB uncacheable", CACHES, uncacheable_percent=100),
    Case(Kind.WRK, "connections", "A connection per request", CACHES, keep_alive=False),
    Case(Kind.TLS, "tls-hit-1k", "1 KB hit", (PORTICO, "nginx")),
    Case(Kind.TLS, "tls-hit-64k", "64 KB hit", (PORTICO, "nginx"), size=65536),
    Case(Kind.TLS, "tls-connections", "A connection per request", (PORTICO, "nginx"), keep_alive=False),
    Case(Kind.LATENCY, "latency", "1 KB hit", CACHES, objects=100),
    Case(Kind.MIX, "mix", "The papers' mix", (PORTICO, BY_TCP, "nginx", "Squid", LONE_NODE), size=8192,
         uncacheable_percent=40, miss_percent=25, objects=10_000),
    Case(Kind.MIX, "mix-1m", "The same with 1 MB objects", (PORTICO, "nginx", LONE_NODE), size=10**6,
         uncacheable_percent=40, miss_percent=25, objects=200),
    Case(Kind.MEMIF, "memif-hit-1k", "1 KB hit", (PORTICO, BARE_FRAMES), objects=1, frame_size=1320),
    Case(Kind.MEMIF, "memif-uncacheable-1k", "1 KB uncacheable", objects=1, uncacheable_percent=100),
    Case(Kind.MEMIF, "memif-connections", "A connection per request", objects=1, keep_alive=False),
    Case(Kind.MEMIF, "memif-hit-1m", "1 MB hit", (PORTICO, BARE_FRAMES), size=10**6, connections=8,
         objects=16, frame_size=1514),
    Case(Kind.MEMIF_MIX, "memif-mix", "The papers' mix", size=8192, uncacheable_percent=40, miss_percent=25,
         objects=10_000),
    Case(Kind.VIRTIO, "virtio-hit-1m", "1 MB hit", size=10**6, connections=8, objects=16),
    scaled("scale", "1,000 connections, 10,000 objects, 1,000 rules"),
    scaled("scale-connections", "10,000 connections", connections=10_000),
    scaled("scale-objects", "100,000 objects", objects=100_000),
    scaled("scale-rules", "10,000 rules", rules=10_000),
    scaled("scale-idle", "1,000,000 idle connections besides", idle_connections=1_000_000),
    Case(Kind.OVERLOAD, "overload", "1 KB uncacheable", objects=1, uncacheable_percent=100, connections=5000),
    Case(Kind.MICRO, "hints", "Hint look-up", (PORTICO, "MD5")),
    Case(Kind.MICRO, "parse", "Parsing a request", (PORTICO, "Beast")),
]
