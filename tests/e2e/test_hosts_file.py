"""Names in /etc/hosts."""

from pathlib import Path

from lab.portico import HOST_ADDRESS
from lab.process import run, wait_until


def test_a_long_hosts_file_is_read_by_another_thread(start_node, connect, origin, tmp_path, cleanup):
    def bytes_read():
        return int(Path(f"/proc/{node.process.pid}/task/{node.process.pid}/io").read_text().split()[1])

    hosts = tmp_path / "hosts"
    hosts.write_text("".join(f"{HOST_ADDRESS} host-{number}.test\n" for number in range(150_000)))
    run("mount", "--bind", hosts, "/etc/hosts")
    cleanup.callback(run, "umount", "--lazy", "/etc/hosts")
    origin.reply(b"hello")
    node = start_node()
    client = connect(node)
    before = bytes_read()
    for number in range(149_980, 150_000):
        assert client.get(f"http://host-{number}.test:{origin.port}/").body == b"hello"
    with hosts.open("a") as file:
        file.write(f"{HOST_ADDRESS} added.test\n")
    wait_until(lambda: client.get(f"http://added.test:{origin.port}/").status == 200, "the new name")
    assert bytes_read() - before < 100_000
