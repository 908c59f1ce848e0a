"""Downloads that work without a proxy, and that fail if it turns one request into several others."""

import hashlib
import hmac
import os
import threading
import time
from contextlib import suppress

import pytest

from lab.nginx import LoggedRequest
from lab.process import run, wait_until
from lab.synthetic import content
from support.awkward import AwkwardOrigin, Habits
from support.client import Client, fetch
from support.files import MIB, Download, File, settle
from support.wire import Truncated, response

pytestmark = pytest.mark.settings({"store.size": "256MiB"})


def assert_body(reply, status, body):
    assert reply.status == status
    is_right = reply.body == body
    assert is_right, f"{len(reply.body)} wrong bytes came, for {len(body)}"


@pytest.fixture
def start_mirrors(start_nginx):
    """start_mirrors(body): two servers of /file. nginx makes an ETag from a file's time, so theirs differ."""
    def start(body):
        mirrors = [start_nginx(8081), start_nginx(8082)]
        for number, mirror in enumerate(mirrors):
            mirror.add("/file", body)
            os.utime(mirror.root / "file", (1_700_000_000 + 3600 * number,) * 2)
        assert etag_at(mirrors[0]) != etag_at(mirrors[1])
        return mirrors

    def etag_at(mirror):
        with Client(("127.0.0.1", mirror.port)) as client:
            return client.request("HEAD", "/file").headers["ETag"]
    return start


def test_an_open_range_comes_whole_from_an_origin_that_limits_requests(start_nginx, client):
    nginx = start_nginx(http="limit_req_zone $binary_remote_addr zone=each:1m rate=5r/s;",
                        server="limit_req zone=each burst=5 nodelay; limit_req_status 429;")
    body = content("limited", 0, 24 * MIB)
    assert_body(client.get(nginx.add("/file", body), {"Range": "bytes=1000-"}), 206, body[1000:])
    assert wait_until(nginx.requests, "nginx's log") == [
        LoggedRequest("GET", "/file", 206, len(body) - 1000, "bytes=1000-")]


@pytest.mark.parametrize("stored", [[], ["0-2999999"], ["3000000-4999999"], ["-2000000"]],
                         ids=["nothing", "start", "middle", "end"])
def test_wget_resumes_from_balanced_servers_whose_etags_differ(proxy, start_mirrors, start_nginx, tmp_path,
                                                               stored):
    body = content("balanced", 0, 8 * MIB)
    servers = "".join(f"server 127.0.0.1:{mirror.port};" for mirror in start_mirrors(body))
    balancer = start_nginx(http=f"upstream both {{ {servers} }}",
                           server="location = /file { proxy_pass http://both; proxy_buffering off; }")
    for span in stored:
        assert fetch(proxy, balancer.url("/file"), {"Range": f"bytes={span}"}).status == 206
        settle(proxy)

    file = tmp_path / "file"
    file.write_bytes(body[:500_000])
    run("wget", "--no-config", "--no-verbose", "--continue", "--tries=1", balancer.url("/file"), cwd=tmp_path,
        env={"http_proxy": proxy.url, "no_proxy": ""})
    is_right = file.read_bytes() == body
    assert is_right


@pytest.mark.parametrize("stored", ["0-2999999", "3000000-4999999", "-2000000"],
                         ids=["start", "middle", "end"])
def test_a_file_begun_at_one_mirror_comes_whole_from_another(start_proxy, start_mirrors, stored):
    body = content("mirrored", 0, 8 * MIB)
    mirrors = start_mirrors(body)
    proxy = start_proxy(toml="".join(f"""[[rule]]
        hosts = ["{name}.test"]
        origin = "{mirror.origin}"
        key_host = "mirrors"
        """ for name, mirror in zip("ab", mirrors)))
    assert fetch(proxy, "http://a.test/file", {"Range": f"bytes={stored}"}).status == 206
    settle(proxy)

    assert_body(fetch(proxy, "http://b.test/file"), 200, body)
    settle(proxy)
    again = fetch(proxy, "http://a.test/file")
    assert_body(again, 200, body)
    assert again.is_hit


@pytest.mark.parametrize("signature_in", ["authorization", "query"])
@pytest.mark.parametrize("cache_control", ["private", "public, max-age=3600"])
def test_a_signed_range_reaches_the_origin_as_it_was_signed(origin, client, signature_in, cache_control):
    file = File(3 * MIB, headers={"Cache-Control": cache_control})

    def sign(wanted):
        return hmac.new(b"secret", f"GET\n/bucket/key\nrange:{wanted}".encode(), hashlib.sha256).hexdigest()

    def check_signature(request, connection):
        if not (request.headers["Authorization"] or request.target).endswith(sign(request.headers["Range"])):
            return response(b"<Error><Code>SignatureDoesNotMatch</Code></Error>", status=403)
        return file(request, connection)
    origin.handler = check_signature

    # The last overlaps the others, which may be stored by then.
    spans = [(100, 200), (200, 300), (50, 2 * MIB)]
    for begin, end in spans:
        url, fields = origin.url("/bucket/key"), {"Range": f"bytes={begin}-{end - 1}"}
        if signature_in == "query":
            url += f"?X-Amz-SignedHeaders=host%3Brange&X-Amz-Signature={sign(fields['Range'])}"
        else:
            fields["Authorization"] = ("AWS4-HMAC-SHA256 Credential=test/20240101/us-east-1/s3/aws4_request, "
                                       f"SignedHeaders=host;range, Signature={sign(fields['Range'])}")
        assert_body(client.get(url, fields), 206, file.bytes(begin, end))
    assert [request.headers["Range"] for request in origin.requests] == [
        f"bytes={begin}-{end - 1}" for begin, end in spans]


def test_a_resumed_download_from_a_distant_origin_is_one_request(proxy, origin, client):
    file, begin = File(100_000_000), 5_000_000

    def answer_late(request, connection):
        time.sleep(0.1)
        return file(request, connection)
    origin.handler = answer_late

    assert_body(client.get(origin.url(), {"Range": f"bytes={begin}-"}), 206, file.bytes(begin))
    settle(proxy)
    assert [request.headers["Range"] for request in origin.requests] == [f"bytes={begin}-"]


def test_if_range_for_another_validator_than_the_stored_parts_costs_only_its_range(proxy, origin):
    body = content("balanced", 0, 3 * MIB)
    awkward = AwkwardOrigin(origin, Habits(servers=2), {"file": body})
    url = origin.url("/files/file")
    fetch(proxy, url, {"Range": "bytes=0-99"})
    settle(proxy)

    reply = fetch(proxy, url, {"Range": "bytes=5000-5099", "If-Range": awkward.validators(0, 1)["ETag"]})
    assert_body(reply, 206, body[5000:5100])
    assert awkward.body_bytes() == 200


def test_a_partly_stored_file_comes_whole_from_an_origin_that_caps_ranges_and_limits_requests(proxy, origin):
    body = content("capped", 0, 8 * MIB)
    AwkwardOrigin(origin, Habits(cap=MIB, budget=4), {"file": body})
    url = origin.url("/files/file")
    fetch(proxy, url, {"Range": "bytes=0-99"})
    settle(proxy)
    assert_body(fetch(proxy, url), 200, body)


@pytest.mark.parametrize("token_in", ["query", "path"])
def test_a_download_that_breaks_at_once_does_not_end_as_a_spent_link(proxy, origin, token_in):
    """A client tries again after a break or a 502, but gives up at a 410."""
    awkward = AwkwardOrigin(origin, Habits(link="once", token_in=token_in), {"file": bytes(1000)})
    # Only some of the breaks reach the proxy together with the head.
    for _ in range(100):
        awkward.refill(cut=0.5)
        with suppress(Truncated):
            assert fetch(proxy, origin.url(awkward.link("file")[0])).status == 502
    # Nothing marks a token in the path as one.
    assert token_in == "path" or len(origin.requests) == 100


def test_a_second_client_is_not_cut_off_when_a_gap_proves_to_be_of_another_version(proxy, connect, origin):
    origin.handler = file = File(4 * MIB)
    fetch(proxy, origin.url(), {"Range": f"bytes=0-{2 * MIB - 1}"})
    settle(proxy)
    answer, file.version = threading.Event(), 2
    origin.handler = lambda request, connection: connection.stall(answer) or file(request, connection)
    downloads = [Download(connect(proxy), origin.url(), file)]
    wait_until(lambda: len(origin.requests) == 2, "the request for the gap")
    downloads.append(Download(connect(proxy), origin.url(), file))
    # By its answer, the proxy has read the second request.
    proxy.stats()
    answer.set()
    for download in downloads:
        download.finish()


def test_a_seek_does_not_wait_for_a_download_without_a_validator(proxy, connect, origin):
    origin.handler = file = File(30 * MIB, validator=None)
    resume = file.pause_at(MIB)
    first = connect(proxy)
    first.send_request("GET", origin.url(), {"Range": "bytes=0-"})
    first.read_response_head()
    assert_body(fetch(proxy, origin.url(), {"Range": "bytes=-100"}), 206, file.bytes(30 * MIB - 100))
    resume.set()
    assert first.read(file.size) == file.bytes()
    settle(proxy)
    assert fetch(proxy, origin.url()).is_hit


def test_gaps_are_filled_from_an_origin_that_serves_one_request_at_a_time(proxy, origin):
    origin.handler = file = File(40 * MIB)
    fetch(proxy, origin.url(), {"Range": f"bytes={38 * MIB}-{39 * MIB - 1}"})
    settle(proxy)
    turn = threading.Lock()

    def serve_in_turn(request, connection):
        with turn:
            connection.send(file(request, connection) or b"")
    origin.handler = serve_in_turn
    assert_body(fetch(proxy, origin.url()), 200, file.bytes())


def test_a_busy_origin_is_given_the_time_that_it_asks_for(proxy, origin):
    file, times = File(3 * MIB), []

    def serve(request, connection):
        times.append(time.monotonic())
        return response(b"", {"Retry-After": 1}, 429) if len(times) == 2 else file(request, connection)
    origin.handler = serve
    file.break_at(MIB + 5)
    assert_body(fetch(proxy, origin.url()), 200, file.bytes())
    assert times[2] - times[1] >= 0.9
