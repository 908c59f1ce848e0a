"""A full store of any size, which takes 4 KiB of the disk for each 16 MiB."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from lab.portico import BUILD
from lab.process import LabError, run

TIB = 2**40
RECORDS_PER_TIB = 1_000_000
KEY_PATTERN = "http://mirror.example/debian/pool/main/{1}/package-{0}_amd64.deb"
KEYS_PER_FOLDER = 1000


@dataclass(frozen=True)
class SparseStore:
    """Only its summaries are real: a record that is read is found damaged, and dropped."""

    path: Path
    size: int
    records: int

    def key(self, number: int) -> str:
        return KEY_PATTERN.format(number, number // KEYS_PER_FOLDER)

    def folder(self, number: int) -> str:
        """The prefix that this record's key shares with 999 others."""
        return self.key(number).rpartition("/")[0] + "/"

    def settings(self) -> dict[str, object]:
        return {"store.path": self.path, "store.size": self.size}


@contextmanager
def sparse_store(folder: Path, size: int) -> Iterator[SparseStore]:
    """With a million records for each TiB, and without packs until it is first opened."""
    store = SparseStore(folder / "store", size, size * RECORDS_PER_TIB // TIB)
    needed = size // 2048
    if shutil.disk_usage(folder).free < needed:
        raise LabError(f"{folder} needs {needed / 2**30:.1f} GiB free")
    try:
        run(BUILD / "bench/scale/portico-sparse-store", store.path, size, store.records, KEY_PATTERN,
            timeout=3600)
        yield store
    finally:
        store.path.unlink(missing_ok=True)
