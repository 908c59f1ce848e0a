"""wget, aria2, apt and ffmpeg get from an awkward origin through Portico what they get from it directly."""

import base64
import hashlib
import os
from email.utils import parsedate_to_datetime

import pytest

from lab.process import run
from lab.synthetic import content
from support.awkward import AwkwardOrigin, Habits
from support.client import fetch
from support.files import KIB, MIB, settle
from support.wire import response
from test_apt import PACKAGE, make_repository, set_up_machine

BODY = content("download", 0, 5 * MIB + 123)

pytestmark = [pytest.mark.shared, pytest.mark.settings({"cache.slice_size": 64 * KIB})]


def origins(**habits):
    return pytest.mark.parametrize("habits", habits.values(), ids=habits)


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def url_of(origin, name):
    """A link that does not last is handed out by a redirect, as on a download page."""
    return origin.url(f"/moved/{name}" if origin.habits.link else origin.link(name)[0])


@pytest.fixture
def compare(proxy, start_origin, new_path):
    """compare(download, expected, habits, files, name), where `name` is the large one of the files.

    `download(origin, folder, environment)` must return `expected` directly, then through a cache that holds
    nothing, one that has seen it all, and one that has seen two parts of the large file.
    """
    def compare(download, expected, habits, files, name, cut=None, guard=lambda handler: handler):
        def new_origin():
            server = start_origin()
            origin = AwkwardOrigin(server, habits, files)
            server.handler = guard(server.handler)
            return origin

        def check(origin, how, proxy_url):
            folder = new_path("machine")
            folder.mkdir()
            origin.refill(cut=cut)
            print(f"{how}:")
            try:
                assert download(origin, folder, {"http_proxy": proxy_url, "no_proxy": ""}) == expected, how
            finally:
                print(*origin.log, sep="\n")
                origin.log.clear()
            settle(proxy)

        check(new_origin(), "directly", "")
        origin = new_origin()
        check(origin, "with nothing stored", proxy.url)
        check(origin, "again", proxy.url)
        origin = new_origin()
        for span in ("700000-999999", "2000000-2099999"):
            origin.refill()
            fetch(proxy, origin.url(origin.link(name)[0]), {"Range": f"bytes={span}"})
            settle(proxy)
        check(origin, "with parts stored", proxy.url)
    return compare


def wget(tries):
    def download(origin, folder, environment):
        (folder / "file").write_bytes(BODY[:300_000])
        run("wget", "--no-config", "--no-verbose", "--continue", f"--tries={tries}", "--waitretry=0",
            "--output-document=file", url_of(origin, "file"), cwd=folder, env=environment)
        return sha256((folder / "file").read_bytes())
    return download


@origins(limited=Habits(budget=5, connections=1), balanced=Habits(servers=2),
         once=Habits(link="once", token_in="path"), weak=Habits(validator="weak"),
         no_ranges=Habits(serves_ranges=False, is_chunked=True))
def test_wget_resumes_a_file(compare, habits):
    compare(wget(tries=1), sha256(BODY), habits, {"file": BODY}, "file")


@origins(balanced=Habits(servers=2), no_validator=Habits(validator=None))
def test_wget_needs_one_more_try_when_the_origin_closes_early(compare, habits):
    compare(wget(tries=2), sha256(BODY), habits, {"file": BODY}, "file", cut=0.4)


@origins(limited=Habits(budget=20), balanced=Habits(servers=2), expiring=Habits(link="expiring"),
         no_validator=Habits(validator=None))
def test_aria2_downloads_on_several_connections(compare, habits):
    def download(origin, folder, environment):
        run("aria2c", "--no-conf", "--no-netrc", "--split=4", "--max-connection-per-server=4",
            "--min-split-size=1M", "--max-tries=1", "--file-allocation=none", "--async-dns=false",
            "--out=file", url_of(origin, "file"), cwd=folder, env=environment)
        return sha256((folder / "file").read_bytes())
    compare(download, sha256(BODY), habits, {"file": BODY}, "file")


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    root = tmp_path_factory.mktemp("repository")
    make_repository(root, tmp_path_factory.mktemp("package"))
    return {file.name: file.read_bytes() for file in root.iterdir()}


def apt(*, resume=False, credentials=""):
    def download(origin, machine, environment):
        source = origin.url("/files/").replace("//", f"//{credentials}")
        environment = environment | set_up_machine(machine, source, environment["http_proxy"] or "DIRECT")
        run("apt-get", "update", "--error-on=any", env=environment)

        archives = machine / "var/cache/apt/archives"
        if resume:
            # apt sends the partial file's time as If-Range.
            partial = archives / "partial" / PACKAGE
            partial.write_bytes(origin.files[PACKAGE][:300_000])
            modified = parsedate_to_datetime(origin.validators(0, 0)["Last-Modified"]).timestamp()
            os.utime(partial, (modified, modified))
        origin.refill()
        result = run("apt-get", "install", "--yes", "--download-only", "-o", "Debug::Acquire::http=true",
                     "sample", env=environment)
        assert ("Range: bytes=300000-" in result.stderr) == resume
        return sha256((archives / PACKAGE).read_bytes())
    return download


@pytest.mark.parametrize("resume", [False, True], ids=["whole", "resumed"])
@origins(limited=Habits(validator="date", budget=5), balanced=Habits(validator="date", servers=2))
def test_apt_downloads_a_package(compare, repository, habits, resume):
    compare(apt(resume=resume), sha256(repository[PACKAGE]), habits, repository, PACKAGE)


def test_apt_uses_a_source_with_a_password(compare, repository):
    def guard(handler):
        def check_password(request, connection):
            if request.headers["Authorization"] != f"Basic {base64.b64encode(b'user:password').decode()}":
                return response(b"", {"WWW-Authenticate": 'Basic realm="packages"'}, 401)
            return handler(request, connection)
        return check_password
    compare(apt(credentials="user:password@"), sha256(repository[PACKAGE]), Habits(), repository, PACKAGE,
            guard=guard)


def frames_after_seeking(source, environment=None):
    return run("ffmpeg", "-loglevel", "error", "-xerror", "-ss", 4, "-i", source, "-t", 3, "-codec", "copy",
               "-f", "framemd5", "-", env=environment).stdout


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """Its bytes and the frames' hashes. Its index is at the end, so a player must seek there and back."""
    path = tmp_path_factory.mktemp("film") / "film.mp4"
    run("ffmpeg", "-f", "lavfi", "-i", "testsrc=duration=8:size=320x240:rate=10,noise=alls=60:allf=t",
        "-codec:v", "mpeg4", "-q:v", 2, "-g", 5, path)
    frames = frames_after_seeking(path)
    assert path.stat().st_size > 3 * MIB and frames.count("\n0,") >= 30
    return path.read_bytes(), frames


@origins(limited=Habits(budget=10), balanced=Habits(servers=2),
         expiring=Habits(link="expiring", token_in="path"), weak=Habits(validator="weak"))
def test_ffmpeg_seeks_in_a_film(compare, film, habits):
    def download(origin, _folder, environment):
        return frames_after_seeking(url_of(origin, "film.mp4"), environment)
    body, frames = film
    compare(download, frames, habits, {"film.mp4": body}, "film.mp4")
