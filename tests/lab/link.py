"""A link with delay, loss and a bottleneck, for kernels without netem. A process carries the frames."""

import random
import select
import socket
import sys
import time
from collections import deque
from dataclasses import astuple, dataclass
from pathlib import Path

ALL_PROTOCOLS = 3
PACKET_IGNORE_OUTGOING = (263, 23)
SO_RCVBUFFORCE = 33


@dataclass(frozen=True)
class Weather:
    """The loss is in each direction, and only of IPv4."""
    loss_percent: float = 0
    round_trip_ms: float = 10
    megabits: float = 50
    queue_ms: float = 50

    def command(self, first: str, second: str) -> list[str | Path]:
        """It joins two interfaces, and prints "ready"."""
        return [sys.executable, "-I", Path(__file__), first, second, *map(str, astuple(self))]


class Direction:
    def __init__(self, source: socket.socket, target: socket.socket, weather: Weather, seed: int) -> None:
        self.source = source
        self._target = target
        self._weather = weather
        self._random = random.Random(seed)
        self._free_at = 0.0
        self._on_the_way: deque[tuple[float, bytes]] = deque()

    def take(self, now: float) -> None:
        frame = self.source.recv(2048)
        is_lost = frame[12:14] == b"\x08\x00" and self._random.random() * 100 < self._weather.loss_percent
        if is_lost or self._free_at > now + self._weather.queue_ms / 1e3:
            return
        self._free_at = max(self._free_at, now) + len(frame) * 8 / self._weather.megabits / 1e6
        self._on_the_way.append((self._free_at + self._weather.round_trip_ms / 2e3, frame))

    def give(self, now: float) -> float:
        """Returns how long it can rest."""
        while self._on_the_way and self._on_the_way[0][0] <= now:
            self._target.send(self._on_the_way.popleft()[1])
        return self._on_the_way[0][0] - now if self._on_the_way else 1


def open_interface(name: str) -> socket.socket:
    raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    raw.setsockopt(*PACKET_IGNORE_OUTGOING, 1)
    raw.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 16 << 20)
    raw.bind((name, ALL_PROTOCOLS))
    return raw


def carry(first: str, second: str, weather: Weather) -> None:
    ends = open_interface(first), open_interface(second)
    directions = [Direction(ends[side], ends[1 - side], weather, side) for side in (0, 1)]
    print("ready", flush=True)
    while True:
        rest = min(direction.give(time.monotonic()) for direction in directions)
        ready = select.select(ends, [], [], rest)[0]
        for direction in directions:
            if direction.source in ready:
                direction.take(time.monotonic())


if __name__ == "__main__":
    carry(sys.argv[1], sys.argv[2], Weather(*map(float, sys.argv[3:])))
