"""Objects that are stored in slices, and ranges of them."""

import contextlib
import email
import random
import re
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import pytest

from lab.portico import Cluster
from lab.synthetic import span_of
from support.client import Client, fetch
from support.files import FRAMINGS, GIB, KIB, MIB, RAM_AND_STORE, Download, File, settle
from support.wire import TIMEOUT, Truncated, chunked, response

SLICE = 16 * KIB
SIZE = 20 * SLICE + 123

pytestmark = [pytest.mark.shared, pytest.mark.settings({"cache.slice_size": SLICE})]


@pytest.fixture(params=RAM_AND_STORE)
def file(origin):
    origin.handler = File(SIZE)
    return origin.handler


@pytest.fixture
def get_range(client, origin):
    """get_range(file, begin, end): checks the response, and returns it."""
    def get(file, begin, end, spec=None):
        reply = client.get(origin.url(), {"Range": f"bytes={spec or f'{begin}-{end - 1}'}"})
        assert reply.status == 206
        assert reply.headers["Content-Range"] == f"bytes {begin}-{end - 1}/{file.size}"
        assert reply.body == file.bytes(begin, end)
        return reply
    return get


@pytest.fixture
def get_whole(client, origin):
    """get_whole(file): checks the response, and returns its head."""
    return lambda file: Download(client, origin.url(), file).finish()


def asked_for(origin):
    """The (begin, end) of each request, in order."""
    return [span_of((request.headers["Range"] or "bytes=0-")[6:], SIZE) for request in origin.requests]


# Ranges

@pytest.mark.parametrize("validator", ["etag", "date"])
def test_only_the_missing_bytes_are_fetched(proxy, origin, file, get_range, get_whole, validator):
    file.validator = validator
    first, second = (3 * SLICE + 5, 3 * SLICE + 6), (8 * SLICE - 1, 10 * SLICE + 7)
    assert get_range(file, *first).cache_status["fwd"] == "uri-miss"
    assert get_range(file, *second).cache_status["fwd"] == "partial"
    settle(proxy)
    assert get_range(file, *first).is_hit and get_range(file, 9 * SLICE - 2, 10 * SLICE + 3).is_hit

    assert get_whole(file).cache_status["fwd"] == "partial"
    settle(proxy)
    assert get_whole(file).is_hit
    assert asked_for(origin) == [first, second, (0, first[0]), (first[1], second[0]), (second[1], SIZE)]


def test_one_response_takes_at_most_eight_requests(proxy, origin, file, get_range, get_whole):
    for number in range(1, 20):
        get_range(file, number * SLICE, number * SLICE + (SLICE if number == 9 else 10))
    settle(proxy)
    origin.requests.clear()
    get_whole(file)
    assert len(origin.requests) <= 8
    assert not any(begin <= 9 * SLICE < end for begin, end in asked_for(origin))
    settle(proxy)
    assert get_whole(file).is_hit


def test_parts_that_arrive_together_are_all_kept(proxy, connect, origin, file, get_range):
    get_range(file, 0, 1)
    settle(proxy)
    clients = [connect(proxy) for _ in range(16)]
    for number, each in enumerate(clients):
        each.send_request("GET", origin.url(), {"Range": f"bytes={number * KIB + 1}-{number * KIB + KIB}"})
    for number, each in enumerate(clients):
        assert each.read_response().body == file.bytes(number * KIB + 1, number * KIB + KIB + 1)
    settle(proxy)
    assert get_range(file, 0, SLICE + 1).is_hit


def test_requests_for_one_missing_range_collapse(proxy, connect, origin, file, get_range):
    get_range(file, 0, 1)
    resume = file.pause_at(5 * SLICE + 1)
    clients = [connect(proxy) for _ in range(5)]
    for each in clients:
        each.send_request("GET", origin.url(), {"Range": f"bytes={5 * SLICE + 1}-{6 * SLICE}"})
    heads = [each.read_response_head() for each in clients]
    resume.set()
    for each, head in zip(clients, heads):
        assert each.read_body(head).body == file.bytes(5 * SLICE + 1, 6 * SLICE + 1)
    assert len(origin.requests) == 2


@pytest.mark.parametrize("path, fields", [("/?signature=1", {}), ("/", {"Cookie": "a=b"}),
                                          ("/", {"Authorization": "Basic YTpi"})])
def test_what_may_be_signed_is_neither_changed_nor_repeated(proxy, client, origin, file, path, fields):
    file.headers = {"Cache-Control": "public, max-age=600"}

    def get(spec):
        reply = client.get(origin.url(path), fields | {"Range": f"bytes={spec}"})
        assert reply.body == file.bytes(*span_of(spec, SIZE))
        settle(proxy)
        return reply

    specs = ["100-199", "200-299", "300-399", "400-499", f"0-{2 * SLICE}"]
    assert not any(get(spec).is_hit for spec in specs)
    assert get(f"50-{SLICE + 50}").is_hit
    file.break_at(9 * SLICE)
    with pytest.raises(Truncated):
        get(f"{SLICE}-")
    assert [request.headers["Range"][6:] for request in origin.requests] == [*specs, f"{SLICE}-"]


@pytest.mark.settings({"ram_cache.size": 0, "cluster.push_queue_size": 0, "cache.slice_size": "256KiB"})
def test_a_signed_download_is_not_outrun_when_nothing_can_be_stored(proxy, connect, origin):
    origin.handler = file = File(30 * MIB, validator=None)
    resume = file.pause_at(KIB)
    owner = Download(connect(proxy), origin.url("/?once"), file)
    owner.read_to(1)
    follower = Download(connect(proxy), origin.url("/?once"), file)
    follower.read_to(1)
    resume.set()
    with ThreadPoolExecutor() as pool:
        following = pool.submit(follower.finish)
        wait([following], timeout=0.5)
        owner.finish()
        following.result()
    # The follower may fall behind at the end, and ask for itself.
    assert len(origin.requests) <= 2


@pytest.mark.parametrize("condition, is_met", [
    ({"If-Match": '"0", "1"'}, True), ({"If-Match": '"2"'}, False), ({"If-Match": 'W/"1"'}, False),
    ({"If-Unmodified-Since": "Mon, 01 Jan 2024 00:00:01 GMT"}, True),
    ({"If-Unmodified-Since": "Mon, 01 Jan 2024 00:00:00 GMT"}, False)])
def test_a_precondition_is_answered_from_a_copy_that_meets_it(proxy, client, origin, file, condition, is_met):
    file.validator = "etag" if "If-Match" in condition else "date"
    origin.handler = lambda *given: (
        file(*given) if is_met or len(origin.requests) == 1 else response(status=412))
    wanted = {"Range": "bytes=5-50"}
    assert "stored" in client.get(origin.url(), wanted | (condition if is_met else {})).cache_status
    settle(proxy)
    reply = client.get(origin.url(), wanted | condition)
    assert (reply.status, reply.is_hit) == ((206, True) if is_met else (412, False))
    assert client.get(origin.url(), wanted).is_hit


def test_a_private_slice_is_not_stored(proxy, origin, file, get_range):
    get_range(file, 0, 1)
    file.headers = {"Cache-Control": "private"}
    for _ in range(2):
        assert not get_range(file, 5 * SLICE, 6 * SLICE).is_hit
        settle(proxy)


def test_random_ranges_are_right_and_fetch_no_byte_twice(origin, file, get_range):
    dice, wanted = random.Random(1), set()
    for _ in range(60):
        begin = max(0, dice.randrange(20) * SLICE + dice.choice([-1, 0, 1, dice.randrange(SLICE)]))
        end = min(SIZE, begin + dice.choice([1, SLICE - 1, SLICE, SLICE + 1, dice.randrange(1, 3 * SLICE)]))
        get_range(file, begin, end)
        wanted.update(range(begin, end))
        assert sum(end - begin for begin, end in asked_for(origin)) == len(wanted)


@pytest.mark.parametrize("spec, begin", [("-200", SIZE - 200), (f"{SIZE - 200}-", SIZE - 200),
                                         (f"{SIZE - 1}-{2 ** 70}", SIZE - 1), (f"-{SIZE + 1}", 0)])
def test_a_range_may_run_to_the_end(origin, file, get_range, spec, begin):
    get_range(file, begin, SIZE, spec)
    assert all("Range" in request.headers for request in origin.requests)
    assert get_range(file, begin, SIZE, spec).is_hit


@pytest.mark.parametrize("begin", [SIZE, 30 * SLICE])
def test_a_range_past_the_end_gets_416(client, origin, file, get_whole, begin):
    for _ in range(2):
        reply = client.get(origin.url(), {"Range": f"bytes={begin}-"})
        assert (reply.status, reply.headers["Content-Range"]) == (416, f"bytes */{SIZE}")
        get_whole(file)


def test_if_range_with_an_old_validator_gets_the_whole(client, origin, file):
    Download(client, origin.url(), file, {"Range": f"bytes={5 * SLICE}-", "If-Range": '"0"'}).finish()
    assert client.get(origin.url(), {"Range": "bytes=1-2", "If-Range": '"1"'}).body == file.bytes(1, 3)


def test_offsets_past_4_gib(proxy, origin, file, get_range):
    file.size = 9 * GIB + 7
    spans = [(0, 10), (2 * GIB - 5, 2 * GIB + 5), (4 * GIB - 5, 4 * GIB + 5), (8 * GIB, 8 * GIB + 10),
             (9 * GIB - 3, file.size)]
    for span in spans:
        get_range(file, *span)
    settle(proxy)
    assert all(get_range(file, *span).is_hit for span in spans)
    assert get_range(file, file.size - 5, file.size, "-5").is_hit
    assert fetch(proxy, origin.url(), method="HEAD").headers["Content-Length"] == str(file.size)
    assert len(origin.requests) == len(spans)


def test_only_a_client_that_reads_in_sequence_is_read_ahead_of(origin, file, get_range):
    step = SLICE // 4
    for begin in range(0, 18 * SLICE, step):
        get_range(file, begin, begin + step)
    asked = asked_for(origin)
    assert asked[:3] == [(0, step), (step, 2 * step), (2 * step, 6 * step)]
    assert all(before[1] == after[0] for before, after in zip(asked, asked[1:])), asked
    assert len(asked) <= 12 and asked[-1][1] <= 20 * SLICE


def parts_of(reply):
    message = email.message_from_bytes(f"Content-Type: {reply.headers['Content-Type']}\r\n\r\n".encode()
                                       + reply.body)
    assert message.get_content_type() == "multipart/byteranges" and not message.defects
    return [(part["Content-Range"], part["Content-Type"], part.get_payload(decode=True))
            for part in message.get_payload()]


@pytest.mark.parametrize("size, spans", [
    (SIZE, [(9 * SLICE - 2, 9 * SLICE + 2), (5, 10), (15 * SLICE, 15 * SLICE + 1), (11, 20)]),
    (100, [(90, 100), (0, 1)])], ids=["sliced", "small"])
@pytest.mark.parametrize("head_is_stored", [False, True])
def test_several_ranges_in_one_request(client, origin, file, get_range, size, spans, head_is_stored):
    file.size = size
    file.headers["Content-Type"] = "video/mp4"
    if head_is_stored:
        get_range(file, 50, 51)
    specs = ",".join(f"{begin}-{end - 1}" for begin, end in spans)
    for _ in range(2):
        reply = client.get(origin.url(), {"Range": f"bytes={specs},{size}-"})
        assert reply.status == 206
        assert parts_of(reply) == [(f"bytes {begin}-{end - 1}/{size}", "video/mp4", file.bytes(begin, end))
                                   for begin, end in spans]
    if head_is_stored:
        assert asked_for(origin)[1:] == spans
    else:
        assert [request.headers["Range"] for request in origin.requests] == [f"bytes={specs},{size}-"]


@pytest.mark.parametrize("specs", ["0-,0-", ",".join(f"{n}-{n}" for n in range(65))], ids=["overlap", "65"])
def test_excessive_ranges_get_the_whole(client, origin, file, specs):
    for _ in range(2):
        Download(client, origin.url(), file, {"Range": f"bytes={specs}"}).finish()


def test_slices_fetched_for_a_no_store_request_are_not_stored(client, origin, file, get_range):
    get_range(file, 0, 1)
    reply = client.get(origin.url(), {"Range": f"bytes={SLICE}-{SLICE}", "Cache-Control": "no-store"})
    assert reply.body == file.bytes(SLICE, SLICE + 1)
    assert not get_range(file, SLICE, SLICE + 1).is_hit


# Versions

@pytest.mark.parametrize("change", [{"version": 2}, {"version": 2, "size": 6 * SLICE}, {"size": SIZE + 1}],
                         ids=["bytes", "shorter", "only-the-length"])
@pytest.mark.parametrize("validator", ["etag", "date"])
def test_versions_are_never_mixed(proxy, file, get_range, get_whole, validator, change):
    file.validator = validator
    get_range(file, 0, 7 * SLICE)
    proxy.wait_until_stored()
    vars(file).update(change)
    if file.size > 7 * SLICE:
        get_range(file, 5, 8 * SLICE)
    get_whole(file)
    settle(proxy)
    assert get_whole(file).is_hit


def test_a_change_between_two_gaps_gives_the_new_version(proxy, origin, file, get_range, get_whole):
    get_range(file, 5 * SLICE, 7 * SLICE)
    new = File(SIZE, 2)
    origin.handler = lambda *given: (file if len(origin.requests) == 2 else new)(*given)
    get_whole(new)


def test_a_download_that_resumes_in_another_version_is_cut_short(proxy, connect, origin, file, get_whole):
    new = File(SIZE, 2)
    origin.handler = lambda *given: (file if len(origin.requests) == 1 else new)(*given)
    resume = file.pause_at(SLICE)
    file.break_at(7 * SLICE)
    download = Download(connect(proxy), origin.url(), file)
    download.read_to(SLICE)
    resume.set()
    download.read_to(7 * SLICE)
    assert download.client.at_end()
    get_whole(new)


def test_a_change_that_is_seen_before_the_response_begins_gives_the_new_version(file, get_range):
    get_range(file, 0, 10)
    file.version = 2
    assert get_range(file, 5 * SLICE, 6 * SLICE).headers["ETag"] == '"2"'
    get_range(file, 0, 10)


def test_validation_keeps_the_slices_of_the_same_version_only(origin, file, get_range):
    file.headers = {"Cache-Control": "no-cache"}
    get_range(file, 0, 2 * SLICE)
    assert get_range(file, 0, 2 * SLICE).cache_status["fwd-status"] == "304"
    assert len(origin.requests) == 2
    file.version = 2
    get_range(file, 0, 2 * SLICE)


def test_variants_have_slices_of_their_own(client, origin, file):
    file.headers["Vary"] = "Accept-Language"
    # The same ETag and length for both.
    other = File(SIZE, 2, None, headers=file.headers | {"ETag": '"1"'})
    files = {"en": file, "de": other}
    origin.handler = lambda request, link: files[request.headers["Accept-Language"]](request, link)
    for end in (SLICE, 3 * SLICE, 3 * SLICE):
        for language, variant in files.items():
            reply = client.get(origin.url(), {"Range": f"bytes=0-{end - 1}", "Accept-Language": language})
            assert reply.body == variant.bytes(0, end)
    assert asked_for(origin) == [(0, SLICE)] * 2 + [(SLICE, 3 * SLICE)] * 2


@pytest.mark.parametrize("validator", ["weak", None])
def test_a_part_without_a_strong_validator_is_stored_and_joined_to_no_other(
        proxy, origin, file, get_range, get_whole, validator):
    file.validator = validator
    get_range(file, 5, 2 * SLICE + 5)
    settle(proxy)
    assert get_range(file, 6, 2 * SLICE).is_hit
    file.version = 2
    assert not get_range(file, 0, SLICE).is_hit
    assert not get_range(file, 6, 2 * SLICE).is_hit
    get_whole(file)
    assert get_range(file, 5, 2 * SLICE).is_hit
    assert asked_for(origin) == [(5, 2 * SLICE + 5), (0, SLICE), (6, 2 * SLICE), (0, SIZE)]


# Origins that do not serve ranges as asked

@pytest.mark.parametrize("validator", ["etag", None])
def test_an_origin_that_ignores_range_is_asked_once(proxy, origin, file, get_range, get_whole, validator):
    file.serves_ranges, file.validator = False, validator
    get_range(file, 5 * SLICE + 1, 7 * SLICE)
    settle(proxy)
    assert get_range(file, 19 * SLICE, SIZE).is_hit and get_whole(file).is_hit
    assert len(origin.requests) == 1


def test_an_origin_that_stops_serving_ranges_is_asked_once_more(proxy, origin, file, get_range, get_whole):
    get_range(file, 0, 1)
    file.serves_ranges = False
    get_range(file, 5 * SLICE, 10 * SLICE)
    settle(proxy)
    assert get_whole(file).is_hit
    assert len(origin.requests) == 2


def test_the_redirect_of_a_range_answers_no_other_request(client, origin, file, get_whole):
    moved = response(b"", {"Location": "/parts", "Cache-Control": "max-age=60"}, 302)
    origin.handler = lambda request, link: moved if "Range" in request.headers else file(request, link)
    assert client.get(origin.url(), {"Range": "bytes=0-5"}).status == 302
    get_whole(file)


def test_the_redirect_of_a_slice_is_followed(origin, start_origin, file, get_whole):
    mirror = start_origin(file)
    moved = response(b"", {"Location": mirror.url()}, 302)
    origin.handler = lambda request, link: moved if "Range" in request.headers else file(request, link)
    file.break_at(18 * SLICE + 5)
    get_whole(file)
    assert asked_for(mirror) == [(18 * SLICE + 5, SIZE)]


@pytest.mark.parametrize("refusal", [
    response(b"", {"Location": "/"}, 302), response(b"", {"Location": "https://a.test/"}, 302),
    response(status=403), response(status=416), response(status=501),
    response(b"x", {"ETag": '"1"', "Content-Range": f"bytes 0-0/{SIZE}"}, 206),
], ids=["redirect-loop", "redirect-to-https", "403", "416", "501", "another-range"])
def test_a_download_resumes_at_an_origin_that_refuses_range(proxy, origin, file, get_whole, refusal):
    origin.handler = lambda request, link: refusal if "Range" in request.headers else file(request, link)
    file.break_at(5 * SLICE + 5)
    get_whole(file)
    settle(proxy)
    assert get_whole(file).is_hit


def test_a_part_of_an_unknown_total_is_passed_on(client, origin, file):
    def unknown_total(request, _):
        first, last = map(int, re.findall(r"\d+", request.headers["Range"]))
        fields = file.headers | {"ETag": '"1"', "Content-Range": f"bytes {first}-{last}/*"}
        return response(file.bytes(first, last + 1), fields, 206)
    origin.handler = unknown_total
    for _ in range(2):
        reply = client.get(origin.url(), {"Range": "bytes=5-9"})
        assert (reply.headers["Content-Range"], reply.body) == ("bytes 5-9/*", file.bytes(5, 10))
        assert not reply.is_hit


@pytest.mark.parametrize("framing", ["length", "chunked"])
@pytest.mark.parametrize("head_is_stored", [False, True])
def test_a_part_that_is_longer_than_its_range_is_not_stored(
        proxy, connect, origin, file, get_range, framing, head_is_stored):
    if head_is_stored:
        get_range(file, 0, 1)
    # The whole file, labelled as its second slice.
    fields = file.headers | {"ETag": '"1"', "Content-Range": f"bytes {SLICE}-{2 * SLICE - 1}/{SIZE}"}
    if framing == "chunked":
        lie = response(chunked(file.bytes(), b""), fields | {"Transfer-Encoding": "chunked"}, 206)
    else:
        lie = response(file.bytes(), fields, 206)
    origin.handler = lambda *_: lie
    with connect(proxy) as first:
        first.send_request("GET", origin.url(), {"Range": f"bytes={SLICE}-{SLICE}"})
        first.read_response_head()
    settle(proxy)
    origin.handler = file
    get_range(file, SLICE, 2 * SLICE)


@pytest.mark.parametrize("size", [SLICE, SLICE + 1, 8 * SLICE, SIZE])
@pytest.mark.parametrize("framing", ["chunked", "close"])
def test_an_object_of_unknown_length_is_stored(proxy, client, origin, file, get_range, framing, size):
    file.size, file.framing, file.serves_ranges = size, framing, False
    first = client.get(origin.url(), {"Range": "bytes=0-"})
    assert first.body == file.bytes()
    settle(proxy)
    again = Download(client, origin.url(), file).finish()
    assert again.is_hit and again.headers["Content-Length"] == str(size)
    get_range(file, size - 2, size)
    assert len(origin.requests) == 1


def test_parts_may_be_chunked(origin, file, get_range):
    file.framing = "chunked"
    for _ in range(2):
        get_range(file, 1, 6 * SLICE)
    assert asked_for(origin) == [(1, 6 * SLICE)]


# Downloads that break off

@pytest.mark.parametrize("offset", [1, 5 * SLICE, SIZE - 1])
def test_a_download_that_breaks_off_resumes_by_range(origin, file, get_whole, offset):
    file.break_at(offset)
    get_whole(file)
    assert "Range" not in origin.requests.pop(0).headers
    assert get_whole(file).is_hit
    assert asked_for(origin) == [(offset, SIZE)]


@pytest.mark.parametrize("framing, validator", [("length", None), ("length", "weak"), ("chunked", "etag")])
def test_a_download_that_cannot_resume_is_cut_short_and_not_stored(
        proxy, origin, file, get_whole, framing, validator):
    file.framing, file.validator = framing, validator
    resume = file.pause_at(SLICE)
    file.break_at(5 * SLICE + 5)
    with Client(proxy.address) as client:
        download = Download(client, origin.url(), file)
        download.read_to(1)
        resume.set()
        with pytest.raises(Truncated):
            download.finish()
    assert not get_whole(file).is_hit


def test_an_error_for_one_part_does_not_lose_the_others(client, origin, file, get_range):
    get_range(file, 0, 3 * SLICE)
    origin.reply(status=503)
    assert client.get(origin.url()).status == 503
    assert get_range(file, 0, 3 * SLICE).is_hit


def test_a_download_waits_for_a_busy_origin_to_resume(origin, file, get_whole):
    origin.handler = lambda *given: response(status=429) if len(origin.requests) == 2 else file(*given)
    file.break_at(5 * SLICE + 5)
    get_whole(file)
    assert len(origin.requests) == 3


def test_a_gap_is_filled_from_an_origin_that_caps_its_ranges(origin, file, get_range, get_whole):
    def capped(request, connection):
        first = int(request.headers["Range"][6:].partition("-")[0])
        request.headers.insert(0, ("Range", f"bytes={first}-{first + 3 * SLICE}"))
        request.headers[:] = dict(reversed(request.headers)).items()
        return file(request, connection)
    get_range(file, 0, 1)
    origin.handler = capped
    get_range(file, 0, file.size)


def test_an_abandoned_download_stops_and_is_continued_later(proxy, connect, origin, file, get_range):
    file.size = 40 * MIB
    before = proxy.stats()["upstream"]["bytes"]
    download = Download(connect(proxy), origin.url(), file)
    download.read_to(4 * SLICE)
    download.client.reset()
    settle(proxy)
    assert proxy.stats()["upstream"]["bytes"] - before < 20 * MIB
    assert get_range(file, 0, 4 * SLICE).is_hit
    assert get_range(file, 39 * MIB, 39 * MIB + 1).cache_status["fwd"] == "partial"


# Lost slices

only_ram = pytest.mark.settings({"ram_cache.size": "1MiB", "cluster.push_queue_size": 0})


@pytest.fixture
def lose_slices(client, start_origin, get_range, get_whole):
    """lose_slices(file): stores it, then crowds all but its first three slices out of RAM."""
    def lose(file):
        get_whole(file)
        other = start_origin(File(8 * SLICE))
        for number in range(10):
            assert get_range(file, 0, 3 * SLICE).is_hit
            client.get(other.url(f"/{number}"))
    return lose


@only_ram
def test_a_lost_slice_is_fetched_by_range(origin, lose_slices, get_whole):
    origin.handler = file = File(SIZE)
    lose_slices(file)
    origin.requests.clear()
    get_whole(file)
    assert asked_for(origin) == [(3 * SLICE, SIZE)]


@only_ram
@pytest.mark.parametrize("version", [1, 2])
def test_without_a_validator_a_lost_slice_makes_a_miss(origin, lose_slices, get_whole, version):
    origin.handler = file = File(SIZE, validator=None)
    lose_slices(file)
    file.version = version
    get_whole(file)
    assert [request.headers["Range"] for request in origin.requests] == [None, None]


@pytest.mark.settings({"cache.slice_size": "256KiB", "handoff.enabled": False})
@pytest.mark.parametrize("framing, change", [
    *((framing, {}) for framing in FRAMINGS), ("length", {"version": 2}), ("length", {"size": 12 * MIB + 1}),
    ("chunked", {"size": 12 * MIB + 1}), ("chunked", {"size": 12 * MIB - 1}), ("chunked", {"size": SLICE})])
def test_a_slice_that_is_lost_in_mid_response_comes_only_from_an_equal_copy(
        proxy, connect, origin, get_whole, framing, change):
    # More than all the buffers on the way hold.
    origin.handler = file = File(12 * MIB, validator=None, framing=framing)
    get_whole(file)
    settle(proxy)
    download = Download(connect(proxy), origin.url(), file)
    assert download.head.is_hit
    vars(file).update(change)
    proxy.ctl("purge", origin.url())
    with pytest.raises(Truncated) if change else contextlib.nullcontext():
        download.finish()
    get_whole(file)


@pytest.mark.settings({"ram_cache.size": 0, "cluster.push_queue_size": 0})
def test_a_range_is_read_from_one_download_when_nothing_can_be_stored(origin, get_range):
    origin.handler = file = File(8 * MIB, serves_ranges=False)
    get_range(file, 1, file.size)
    assert len(origin.requests) == 1


# Limits

small_store = pytest.mark.settings({"store.size": "16MiB", "ram_cache.size": 0, "cache.slice_size": "256KiB"})


@small_store
@pytest.mark.parametrize("framing", ["length", "chunked"])
def test_an_object_larger_than_the_store_is_passed_on(proxy, origin, get_whole, framing):
    origin.handler = file = File(20 * MIB, framing=framing)
    first = get_whole(file)
    if framing == "length":
        assert first.cache_status["detail"] == "too-large"
    settle(proxy)
    assert not get_whole(file).is_hit
    assert len(origin.requests) == 2


@small_store
def test_an_object_larger_than_the_store_is_served_from_its_slices(origin, get_range, get_whole):
    origin.handler = file = File(20 * MIB)
    get_range(file, MIB, 2 * MIB)
    assert get_range(file, MIB, 2 * MIB).is_hit
    get_whole(file)


@small_store
def test_validation_in_the_background_gives_up_on_an_endless_body(proxy, client, origin):
    origin.reply(b"old", {"Cache-Control": "max-age=1, stale-while-revalidate=600", "Age": 5})
    client.get(origin.url())
    hung_up = threading.Event()

    def endless(request, connection):
        try:
            File(200 * MIB, framing="chunked")(request, connection)
        except ConnectionError:
            hung_up.set()
    origin.handler = endless
    assert client.get(origin.url()).body == b"old"
    assert hung_up.wait(TIMEOUT)


def peak_memory(proxy):
    pid = proxy.pids()["dataplane"] if isinstance(proxy, Cluster) else proxy.process.pid
    return int(re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())[1]) * KIB


@pytest.mark.unsanitized("AddressSanitizer keeps freed memory")
def test_memory_does_not_grow_with_the_size_of_an_object(start_proxy, connect, origin):
    # The hint table's pages become resident as keys are added, so it is kept small.
    proxy = start_proxy({"store.size": "256MiB", "ram_cache.size": 0, "cluster.push_queue_size": "8MiB",
                         "cache.slice_size": "1MiB", "hints.size": "4KiB", "store.memory_cache": "4MiB"})

    def peak_after(size):
        origin.handler = file = File(size)
        # Two that share the download, then one from the store.
        pair = [Download(connect(proxy), origin.url(f"/{size}"), file) for _ in range(2)]
        for end in range(MIB, size + 1, MIB):
            for download in pair:
                download.read_to(end)
        Download(connect(proxy), origin.url(f"/{size}"), file).finish()
        return peak_memory(proxy)

    small = peak_after(16 * MIB)
    assert peak_after(96 * MIB) - small < 32 * MIB
