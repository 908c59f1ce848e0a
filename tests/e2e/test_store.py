"""A node's store, as an operator meets it."""

import fcntl
import json
import struct
import time

import pytest

from lab.portico import BUILD, porticoctl
from lab.process import LabError, run, wait_until
from support.client import fetch
from support.library import objects

pytestmark = pytest.mark.settings({"ram_cache.size": 0})

LOOP_SET_STATUS64, LOOP_GET_STATUS64 = 0x4C04, 0x4C05


def wp(*arguments):
    return run(BUILD / "portico-wp", *arguments, check=False)


@pytest.fixture
def block_device(cleanup, new_path):
    """block_device(): a loop device of 32 MiB, and the file behind it."""
    def make():
        backing = new_path("disk")
        run("truncate", "--size=32M", backing)
        attached = run("losetup", "--find", "--show", backing, check=False)
        if attached.returncode != 0:
            pytest.skip(f"NOT RUN: there is no loop device: {attached.stderr}")
        cleanup.callback(run, "losetup", "--detach", attached.stdout.strip())
        return attached.stdout.strip(), backing
    return make


def test_check_and_list(start_node, library):
    node = start_node()
    store = node.settings["store.path"]
    paths = objects(3)
    library.hits(node, paths)
    assert "is in use" in wp("list", store).stderr
    node.stop()

    listing = wp("list", store).stdout.splitlines()
    assert [line.split("\t")[1] for line in listing] == [library.url(path) for path in paths]
    sound = wp("check", store)
    assert sound.returncode == 0 and "3 records" in sound.stdout and "No damage" in sound.stdout

    image = bytearray(store.read_bytes())
    image[image.rindex(library.url(paths[1]).encode()) + 900] ^= 1
    store.write_bytes(image)
    damaged = wp("check", store)
    assert damaged.returncode == 1 and f"damaged: {library.url(paths[1])}\n" in damaged.stdout
    assert store.read_bytes() == image
    node.start()
    assert [library.get(node, path).is_hit for path in paths] == [True, False, True]
    for path, words in ((store.parent / "absent", "No such file"), (__file__, "something other")):
        assert words in wp("check", path).stderr
    assert not (store.parent / "absent").exists()


def test_block_devices_and_a_file_together_through_a_kill(start_node, library, block_device, tmp_path):
    paths = [block_device()[0], block_device()[0], str(tmp_path / "file")]
    node = start_node({"store.path": paths, "store.size": "32MiB"})
    kept, (posted, purged) = objects(60, 20_000) + ["/large/5000000"], objects(2, folder="gone")
    library.hits(node, [*kept, posted, purged])
    assert "is in use" in wp("check", paths[0]).stderr
    # What the promise allows.
    time.sleep(1)
    fetch(node, library.url(posted), method="POST", body=b"")
    run(BUILD / "porticoctl", "--socket", node.socket, "purge", library.url(purged))
    node.kill()

    assert all(len(wp("list", path).stdout.splitlines()) > 5 for path in paths)
    node.start()
    assert library.hits(node, kept) == len(kept)
    assert library.hits(node, [posted, purged]) == 0


def test_devices_that_hold_something_else_are_left_alone(start_node, block_device):
    for place in (65536, 32 * 2**20 - 4096):
        device, backing = block_device()
        with open(device, "r+b") as disk:
            disk.seek(place)
            disk.write(b"some file system")
        before = backing.read_bytes()
        with pytest.raises(LabError, match=f"{device} holds something other than a Portico store"):
            start_node({"store.path": device})
        assert backing.read_bytes() == before
    with pytest.raises(LabError, match="cannot open the store /dev/no-such-disk: No such file"):
        start_node({"store.path": "/dev/no-such-disk"})


def test_a_failed_disk_costs_only_its_own_objects(site, library, block_device, tmp_path):
    device, file = block_device()[0], str(tmp_path / "file")
    node = site.add_node({"store.path": [device, file], "store.size": "32MiB", "store.memory_cache": 0})
    accelerator = site.add_accelerator()
    paths = library.stock(accelerator, objects(60))
    config = tmp_path / "node.toml"
    config.write_text(f"[store]\npath = {json.dumps([device, file])}\n")

    def diagnoses():
        checks = json.loads(porticoctl("doctor", "--node", "--json", "--config", config, check=False).stdout)
        return [check["result"] for check in checks["checks"] if check["subject"].startswith("store ")]

    def cached():
        return [path for path in paths if library.is_cached(accelerator, path)]

    def set_disk_size(size):
        """Its contents stay in the file, while every read and write beyond the size fails."""
        with open(device, "rb") as loop:
            status = bytearray(fcntl.ioctl(loop, LOOP_GET_STATUS64, bytes(232)))
            struct.pack_into("Q", status, 32, size)
            fcntl.ioctl(loop, LOOP_SET_STATUS64, bytes(status))

    node.restart()
    accelerator.wait_for(node, "up")
    wait_until(lambda: cached() == paths, "the node's hints")
    assert diagnoses() == ["ok", "ok"]
    set_disk_size(1)
    cached()
    wait_until(lambda: node.stats()["store"]["failed_devices"] == 1, "the disk to be dropped")
    assert f"dropping the store {device}" in node.log()
    assert diagnoses() == ["failure", "ok"]
    kept = cached()
    assert 10 < len(kept) < 50 and node.stats()["store"]["objects"] == len(kept)
    wait_until(lambda: node.stats()["hints"]["rebuilds"] > 0, "hints without the lost keys")
    accelerator.ctl("purge", library.url(kept.pop()))

    for size, failed in ((1, 1), (32 * 2**20, 0)):
        node.kill()
        set_disk_size(size)
        assert diagnoses() == ["failure", "ok"]
        node.start()
        assert node.stats()["store"]["failed_devices"] == failed
        wait_until(lambda: cached() == kept, "the objects of the sound disk, and no others")
    assert diagnoses() == ["ok", "ok"]
    assert node.stats()["store"]["objects"] == len(kept)
