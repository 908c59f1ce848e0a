"""A simulated spinning disk: a FUSE file system that passes one request at a time to a folder, slowly."""

import os
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lab.process import Process

SEEK_SECONDS = 0.008
BYTES_PER_SECOND = 150e6
DESCRIPTION = f"{SEEK_SECONDS * 1000:g} ms for a seek or a sync, and {BYTES_PER_SECOND / 1e6:g} MB/s"


class SlowDisk:
    """The operations that fusepy calls. They are those that a store needs, on files that exist."""

    use_ns = True

    def __init__(self, folder: str) -> None:
        self._folder = folder
        # FUSE cuts large requests into pieces, and interleaves them. A piece costs no seek of its own.
        self._recent_ends: deque[int] = deque(maxlen=16)

    def __call__(self, operation: str, *arguments: object) -> Any:
        return getattr(self, operation)(*arguments)

    def _take_time(self, offset: int, size: int) -> None:
        time.sleep((0 if offset in self._recent_ends else SEEK_SECONDS) + size / BYTES_PER_SECOND)
        self._recent_ends.append(offset + size)

    def getattr(self, path: str, _handle: int | None) -> dict[str, int]:
        status = os.stat(self._folder + path)
        return {name: getattr(status, name) for name in ("st_mode", "st_nlink", "st_size", "st_blocks")}

    def open(self, path: str, _flags: int) -> int:
        return os.open(self._folder + path, os.O_RDWR)

    def release(self, _path: str, handle: int) -> None:
        os.close(handle)

    def read(self, _path: str, size: int, offset: int, handle: int) -> bytes:
        self._take_time(offset, size)
        return os.pread(handle, size, offset)

    def write(self, _path: str, data: bytes, offset: int, handle: int) -> int:
        self._take_time(offset, len(data))
        return os.pwrite(handle, data, offset)

    def fsync(self, _path: str, _data_only: int, handle: int) -> None:
        time.sleep(SEEK_SECONDS)
        os.fdatasync(handle)


@contextmanager
def on_slow_disk(file: Path) -> Iterator[Path]:
    """Gives another path to the file."""
    mount = file.with_name("slow-disk")
    mount.mkdir()
    with Process(sys.executable, "-m", __name__, file.parent, mount, log=mount.with_suffix(".log")) as server:
        server.wait_until(mount.is_mount, "the slow disk")
        yield mount / file.name
    mount.rmdir()


if __name__ == "__main__":
    import fusepy  # type: ignore[import]

    fusepy.FUSE(SlowDisk(sys.argv[1]), sys.argv[2], foreground=True, nothreads=True, direct_io=True,
                big_writes=True)
