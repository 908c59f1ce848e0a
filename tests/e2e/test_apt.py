"""apt, with a repository and a state of the test's own."""

import random

from lab.process import run, wait_until

PACKAGE = "sample_1.0_all.deb"
CONTROL = """\
Package: sample
Version: 1.0
Architecture: all
Maintainer: Nobody <nobody@example.invalid>
Description: a package to download
"""


def make_repository(root, scratch):
    (scratch / "DEBIAN").mkdir(parents=True)
    (scratch / "DEBIAN").chmod(0o755)
    (scratch / "DEBIAN/control").write_text(CONTROL)
    (scratch / "payload").write_bytes(random.Random(1).randbytes(3 << 20))
    run("dpkg-deb", "-Znone", "--build", scratch, root / PACKAGE)
    index = root / "Packages"
    index.write_text(run("dpkg-scanpackages", ".", cwd=root).stdout)
    digest = run("sha256sum", index).stdout.split()[0]
    (root / "Release").write_text(
        f"Date: Thu, 01 Jan 2015 00:00:00 UTC\nSHA256:\n {digest} {index.stat().st_size} Packages\n")


def set_up_machine(machine, source, proxy):
    """A new machine whose files are all below `machine`. Returns what apt needs in its environment."""
    for folder in ("etc/apt/apt.conf.d", "etc/apt/preferences.d", "var/lib/apt/lists/partial",
                   "var/cache/apt/archives/partial"):
        (machine / folder).mkdir(parents=True)
    (machine / "status").touch()
    (machine / "etc/apt/sources.list").write_text(f"deb [trusted=yes] {source} ./\n")
    (machine / "apt.conf").write_text(f"""
        Dir "{machine}/";
        Dir::State::status "{machine}/status";
        APT::Sandbox::User "root";
        Acquire::http::Proxy "{proxy}";
        Acquire::Retries "0";
    """)
    return {"APT_CONFIG": str(machine / "apt.conf")}


def update_and_download(machine, nginx, proxy):
    """Returns the package."""
    environment = set_up_machine(machine, nginx.url("/"), proxy.url)
    for command in (["update", "--error-on=any"], ["download", "sample"]):
        run("apt-get", *command, cwd=machine, env=environment)
    return (machine / PACKAGE).read_bytes()


def test_two_machines_update_and_the_package_is_fetched_once(proxy, nginx, tmp_path):
    make_repository(nginx.root, tmp_path / "package")
    for machine in ("first", "second"):
        assert update_and_download(tmp_path / machine, nginx, proxy) == (nginx.root / PACKAGE).read_bytes()
    fetches = wait_until(lambda: [r for r in nginx.requests() if r.target.endswith(PACKAGE)], "nginx's log")
    assert len(fetches) == 1
