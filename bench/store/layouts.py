"""Runs fio and portico-store-bench."""

import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

from lab.portico import BUILD
from lab.process import run

Figures = dict[str, float]

OPTIONAL = ["registered_buffers", "read_merge", "memory_cache", "locality_buffer", "read_ahead"]


def without(techniques: list[str]) -> list[str]:
    return [f"store.{name}=0" for name in techniques]


# Each row of the log adds to the one above it.
LAYOUTS: dict[str, tuple[str, list[str]]] = {
    "A file per object": ("files", []),
    "A file per object, all in the page cache": ("cached-files", []),
    "Buddy": ("buddy", []),
    "Stream": ("stream", []),
    "and the packetizer": ("log", without(OPTIONAL)),
    "and registered buffers": ("log", without(OPTIONAL[1:])),
    "and lazy reads": ("log", without(OPTIONAL[2:])),
    "and the memory cache": ("log", without(OPTIONAL[3:])),
    "and locality buffers with read-ahead": ("log", []),
}


@dataclass(frozen=True)
class Bench:
    folder: Path
    seconds: int
    mebibytes: int

    def store(self, workload: str, layout: str = "log", settings: list[str] | None = None) -> Figures:
        with tempfile.TemporaryDirectory(dir=self.folder) as scratch:
            output = run(BUILD / "bench/store/portico-store-bench", workload, layout, scratch, self.seconds,
                         f"store.size={self.mebibytes}MiB", *(settings or []), timeout=1800).stdout
        # The next must not pay for this one's deletion.
        run("sync", "--file-system", self.folder)
        return {name: float(value) for name, value in map(str.split, output.splitlines())}

    def fio(self) -> Figures:
        """On a file that has been written once, with the store's queue depths."""
        def job(*options: str) -> dict[str, dict[str, float]]:
            output = run("fio", "--name=job", f"--filename={file}", f"--size={self.mebibytes}M", "--direct=1",
                         "--ioengine=io_uring", "--output-format=json", *options, timeout=1800)
            # The next must not pay for what the disk has yet to flush.
            run("sync", file)
            return dict(json.loads(output.stdout)["jobs"][0])

        file = self.folder / "fio"
        sequential = ["--rw=write", "--bs=1M", "--iodepth=8"]
        # With --fixedbufs, fio 3.33 does not really sync.
        synced = [*sequential, "--fdatasync=64"]
        scattered = ["--rw=randread", "--bs=8K", "--iodepth=64", "--fixedbufs"]
        timed = ["--time_based", f"--runtime={self.seconds}"]
        job(*sequential)
        figures = {"write_bytes_per_second": job(*sequential, "--fixedbufs", *timed)["write"]["bw_bytes"],
                   "synced_bytes_per_second": job(*synced, *timed)["write"]["bw_bytes"],
                   "reads_per_second": job(*scattered, *timed)["read"]["iops"]}
        file.unlink()
        return figures
