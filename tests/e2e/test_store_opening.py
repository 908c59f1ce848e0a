"""Opening a store: one that the release wrote, and what a start that takes long shows."""

import socket

import pytest

from lab.portico import BUILD
from lab.process import run
from support import released_sample as sample
from support.proxies import lone_node


def read_notice(systemd):
    return dict(line.split("=", 1) for line in systemd.recv(4096).decode().splitlines())


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_a_store_that_the_release_wrote_opens_whole_and_gets_packs(start_node, tmp_path, ending):
    node = start_node(sample.unpack_to(tmp_path / "store"))
    without_packs = node.stats()["store"]["reads"]
    sample.assert_held_by(node)
    getattr(node, ending)()
    assert "No damage" in run(BUILD / "portico-wp", "check", tmp_path / "store").stdout
    node.start()
    assert node.stats()["store"]["reads"] < without_packs / 2
    sample.assert_held_by(node)


def test_check_finds_a_damaged_summary_that_a_pack_stands_in_for(start_node, tmp_path):
    node = start_node(sample.unpack_to(tmp_path / "store"))
    node.stop()
    with open(tmp_path / "store", "r+b") as store:
        store.seek(16384)
        store.write(bytes(8))
    checked = run(BUILD / "portico-wp", "check", tmp_path / "store", check=False)
    assert checked.returncode == 1 and "a packed copy stands in: 1\n" in checked.stdout
    node.start()
    sample.assert_held_by(node)


def test_each_step_of_a_resizing_start_extends_systemds_time_out(tmp_path):
    store = tmp_path / "store"
    node = lone_node(tmp_path / "node", sample.unpack_to(store) | {"store.size": "100MiB"})
    node.wrapper = ["env", "NOTIFY_SOCKET=@notices"]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("\0notices")
        systemd.settimeout(60)
        with node.launch():
            notices = []
            while "READY" not in (notice := read_notice(systemd)):
                notices.append(notice)
            sample.assert_held_by(node)
    assert all(each["EXTEND_TIMEOUT_USEC"] == "900000000" for each in notices)
    assert {f"opening the store {store}", f"allocating the store {store}.resizing",
            f"resizing the store {store}"} <= {each["STATUS"] for each in notices}
    assert notice["STATUS"] == ""
