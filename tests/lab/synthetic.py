"""Content of any size that takes no room: each byte follows from the object's name and its offset."""

import random
import zlib

# A prime, so that bytes which are misplaced by whole slices, or by 4 GiB, differ from the right ones.
_PERIOD = 1_000_003
_CYCLE = memoryview(random.Random(1).randbytes(_PERIOD) * 2)


def content(name: str, begin: int, end: int) -> bytes:
    """The bytes from `begin` up to, and without, `end`."""
    start = (zlib.crc32(name.encode()) + begin) % _PERIOD
    return b"".join(_CYCLE[start:start + min(_PERIOD, end - at)] for at in range(begin, end, _PERIOD))


def span_of(spec: str, size: int) -> tuple[int, int]:
    """The begin and end of one range, such as "5-9", "5-" or "-5". It is unsatisfiable unless begin < end."""
    first, last = spec.split("-")
    if not first:
        return max(size - int(last), 0), size
    return int(first), min(int(last) + 1, size) if last else size
