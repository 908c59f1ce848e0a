"""The files in examples/ do what their comments say."""

import pytest

from lab.portico import HOST_ADDRESS, TREE, porticoctl
from lab.process import run
from support.client import fetch
from support.wire import response

EXAMPLES = sorted((TREE / "examples").glob("*.toml"))


@pytest.fixture
def start_example(start_cluster, tmp_path, cleanup):
    """The names in `hosts` resolve to this machine."""
    def start(name, *hosts):
        file = tmp_path / "hosts"
        file.write_text(f"{HOST_ADDRESS} {' '.join(hosts)}\n")
        run("mount", "--bind", file, "/etc/hosts")
        cleanup.callback(run, "umount", "/etc/hosts")
        return start_cluster(toml=(TREE / "examples" / name).read_text())
    return start


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_every_example_is_valid(example):
    assert "is valid" in porticoctl("check", example).stdout


def test_apt_mirror_keeps_packages_and_revalidates_indexes(start_example, start_nginx):
    mirror = start_nginx(80)
    package, index = "/debian/pool/main/a/a_1_all.deb", "/debian/dists/stable/InRelease"
    mirror.add(package, b"package")
    mirror.add(index, b"old")
    proxy = start_example("apt-mirror.toml", "deb.debian.org", "ftp.de.debian.org")

    assert not fetch(proxy, f"http://deb.debian.org{package}").is_hit
    again = fetch(proxy, f"http://ftp.de.debian.org{package}", {"Cache-Control": "max-age=0"})
    assert again.is_hit and again.body == b"package"

    assert fetch(proxy, f"http://deb.debian.org{index}").body == b"old"
    assert fetch(proxy, f"http://deb.debian.org{index}").cache_status["fwd-status"] == "304"
    mirror.add(index, b"newer")
    assert fetch(proxy, f"http://deb.debian.org{index}").body == b"newer"


def test_game_downloads_share_files_between_hosts_and_tokens(start_example, start_origin):
    cdn = start_origin(port=80)
    cdn.reply(b"chunk", {"Cache-Control": "private, no-cache"})
    proxy = start_example("game-downloads.toml", "a.steamcontent.com", "b.steamcontent.com", "example.com")

    assert not fetch(proxy, "/depot/1?token=x", {"Host": "a.steamcontent.com"}).is_hit
    assert fetch(proxy, "/depot/1?token=y", {"Host": "b.steamcontent.com"}).is_hit
    assert [request.target for request in cdn.requests] == ["/depot/1?token=x"]
    for _ in range(2):
        assert fetch(proxy, "/server-status", {"Host": "a.steamcontent.com"}).cache_status["fwd"] == "bypass"
    assert fetch(proxy, "/depot/1", {"Host": "example.com"}).status == 403


def test_reverse_proxy_routes_by_path_and_drops_tracking(start_example, start_origin):
    start_origin(lambda *_: response(b"page", {"Cache-Control": "max-age=60"}), port=8080)
    start_origin(lambda *_: response(b"asset"), port=8081)
    proxy = start_example("reverse-proxy.toml", "app.internal", "static.internal")

    assert fetch(proxy, "/?utm_source=a").body == b"page"
    assert fetch(proxy, "/?gclid=b", {"Cache-Control": "no-cache"}).is_hit
    assert fetch(proxy, "/assets/a.js").body == b"asset"
    assert fetch(proxy, "/assets/a.js").is_hit
    assert [fetch(proxy, "/admin/").is_hit for _ in range(2)] == [False, False]
