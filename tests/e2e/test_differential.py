"""Whatever a client can download from an awkward origin, it can download through Portico, at no more cost.

A seed makes an origin and a client's script. The script is run directly and then through the proxy, each time
against a new origin.
"""

import os
import random
import re
from dataclasses import dataclass
from urllib.parse import urlsplit

import pytest

from lab.portico import HOST_ADDRESS
from lab.synthetic import span_of
from support.awkward import AwkwardOrigin, Habits
from support.client import Client
from support.files import KIB, RAM_AND_STORE, settle
from support.origin import ScriptedOrigin
from support.wire import Truncated

FIRST_SEED = int(os.environ.get("PORTICO_FIRST_SEED", 1))
SEEDS = int(os.environ.get("PORTICO_DOWNLOAD_SEEDS", 30))
SLICE = 4 * KIB
READ_AHEAD = 2
NAME = "file.bin"
RULES = """
[[rule]]
path_prefixes = ["/shared/"]
key_drop_query = ["token", "X-Amz-Signature"]

[[rule]]
path_prefixes = ["/followed/"]
follow_redirects = true
"""


@dataclass
class Step:
    """One download, in as many requests as it takes."""

    # Such as "5-9", "5-" or "-5". None is the whole file.
    span: str | None
    # The server that is next behind the balancer.
    server: int = 0
    # "If-Range" or "If-Match", with the validator of the version so many changes ago.
    condition: str | None = None
    changes_ago: int = 0
    no_cache: bool = False
    # The client hangs up after so many bytes, or the origin after this share of a body.
    abandon: int | None = None
    cut: float | None = None
    resumes: bool = True
    # What happens first.
    change: bool = False
    expire: bool = False


class Scenario:
    def __init__(self, seed):
        self.seed = seed
        self._random = random.Random(seed)
        pick, chance = self._random.choice, self._chance
        link, token_in = (None, "query") if chance(0.55) else pick([
            ("once", "query"), ("once", "path"), ("expiring", "query"), ("expiring", "path"),
            ("signed", "query"), ("signed", "authorization")])
        self.habits = Habits(
            validator=pick(["etag"] * 4 + ["date", "date", "weak", None]), servers=pick([1, 1, 2]),
            cache_control=pick(["max-age=3600"] * 4 + ["public, max-age=3600"] * 2
                               + ["no-cache", "private", None]),
            serves_ranges=chance(0.88), cap=pick([3 * SLICE, 20_000]) if chance(0.15) else None,
            is_chunked=chance(0.15), budget=pick([None, None, 3, 5]), connections=pick([None, None, 1]),
            link=link, token_in=token_in)
        self.folder = pick(["files", "shared"])
        self.redirect = pick(["moved", "followed"]) if token_in != "authorization" and chance(0.25) else None
        self.size = pick([1000, 3 * SLICE, 12 * SLICE + 1, 40 * SLICE + 123, 40 * SLICE + 123, 100 * SLICE])
        self.growth = pick([0, 0, 777])
        self._changes = pick([0, 0, 0.25])
        self._position = 0
        self.steps = [self._step() for _ in range(self._random.randint(4, 10))]
        self.versions = [self._random.randbytes(self.size + self.growth * version)
                         for version in range(1 + sum(step.change for step in self.steps))]

    def __str__(self):
        return f"{self.size} bytes, growing by {self.growth}, redirect {self.redirect}, {self.habits}"

    def _chance(self, probability):
        return self._random.random() < probability

    def _offset(self):
        """Often at the edge of a slice."""
        offset = self._random.randrange(self.size)
        return max(offset - offset % SLICE - self._random.randint(0, 1), 0) if self._chance(0.3) else offset

    def _span(self):
        kind = self._random.choice(["whole", "whole", "range", "range", "range", "next", "next", "open",
                                    "suffix"])
        length = self._random.choice([1, 100, SLICE, 10_000, 30_000])
        if kind in ("range", "next"):
            begin = self._position % self.size if kind == "next" else self._offset()
            self._position = begin + length
            return f"{begin}-{begin + length - 1}"
        return {"whole": None, "open": f"{self._offset()}-", "suffix": f"-{length}"}[kind]

    def _step(self):
        step = Step(self._span(), server=self._random.randrange(self.habits.servers),
                    no_cache=self._chance(0.05), resumes=self._chance(0.7),
                    change=self._chance(self._changes), expire=self._chance(0.3))
        if self.habits.validator in ("etag", "date") and self._chance(0.3):
            step.condition = self._random.choice(
                ["If-Range", "If-Match"] if self.habits.validator == "etag" else ["If-Range"])
            step.changes_ago = self._random.choice([0, 0, 1])
        if self._chance(0.15):
            step.abandon = self._random.randrange(self.size // 2)
        elif self._chance(0.15):
            step.cut = round(self._random.uniform(0, 0.95), 2)
        return step


def read_pieces(client, head):
    """Yields the body as it comes, so that what came before a break can be kept."""
    def read(count):
        for at in range(0, count, 500):
            yield client.read(min(500, count - at))

    if "Transfer-Encoding" not in head.headers:
        yield from read(int(head.headers["Content-Length"]))
        return
    while True:
        line = b""
        while not line.endswith(b"\r\n"):
            line += client.read(1)
        yield from read(int(line, 16))
        assert client.read(2) == b"\r\n"
        if not int(line, 16):
            return


class Run:
    """A scenario's script against a new origin. Wrong bytes raise AssertionError, even in a failed step."""

    def __init__(self, scenario, server, proxy=None):
        self.scenario, self.proxy = scenario, proxy
        self.address = proxy.address if proxy else (HOST_ADDRESS, server.port)
        self.origin = AwkwardOrigin(server, scenario.habits, {NAME: scenario.versions[0]}, scenario.folder)
        self.story = []
        self._told = 0

    def download(self, step):
        """Returns whether the client got what it wanted."""
        self.story.append(f"  {step}")
        if step.change:
            self.origin.change({NAME: self.scenario.versions[self.origin.version + 1]})
        if step.expire:
            self.origin.expire_links()
        span = step.span
        for attempt in range(1000):
            is_first = attempt == 0
            self.origin.refill(step.server + attempt, step.cut if is_first else None, self._follow_ups(span))
            head, body, end = self._request(step, span, step.abandon if is_first else None)
            # The only break that the client puts up with is the one that the origin made.
            may_break = any(exchange.is_cut for exchange in self._tell())
            if head is None or head.status == 502:
                if may_break and step.resumes:
                    continue
                return False
            if head.status not in (200, 206):
                return False
            first, size = self._check(step, span, head, body, end)
            if end == "broken" and not (may_break and step.resumes):
                return False
            if end == "abandoned" and not step.resumes or head.status == 200 and end == "whole":
                return True
            if head.status == 206:
                reached, goal = first + len(body), span_of(span, size)[1]
                if reached == goal:
                    return True
                span = f"{reached}-{goal - 1 if goal < size else ''}"
            elif span is None and len(body) < self.scenario.size:
                span = f"{len(body)}-"
        return False

    def _follow_ups(self, span):
        """The further requests that a capped range takes a client, and which a proxy may make for it."""
        cap = self.scenario.habits.cap
        if not (cap and span):
            return 0
        begin, end = span_of(span, len(self.origin.files[NAME]))
        return (end - begin) // cap

    def _condition(self, step):
        """The version that the step names, and its validator."""
        version = max(self.origin.version - step.changes_ago, 0)
        return version, next(iter(self.origin.validators(version, step.server).values()))

    def _request(self, step, span, abandon):
        """Follows a redirect. Returns the head, the body, and "whole", "abandoned" or "broken"."""
        fields = {"Range": f"bytes={span}"} if span else {}
        if step.condition == "If-Match" or step.condition and span:
            fields[step.condition] = self._condition(step)[1]
        if step.no_cache:
            fields["Cache-Control"] = "no-cache"
        if self.scenario.redirect:
            target = f"/{self.scenario.redirect}/{NAME}"
        else:
            target, more = self.origin.link(NAME, fields.get("Range"))
            fields |= more
        head, body, end = self._exchange(target, fields, abandon)
        if head and head.status == 302:
            location = urlsplit(head.headers["Location"])._replace(scheme="", netloc="")
            head, body, end = self._exchange(location.geturl(), fields, abandon)
        return head, body, end

    def _exchange(self, target, fields, abandon):
        head, body, end = None, bytearray(), "whole"
        with Client(self.address) as client:
            client.send_request("GET", self.origin.url(target) if self.proxy else target, fields)
            try:
                head = client.read_response_head()
                for piece in read_pieces(client, head):
                    body += piece
                    if abandon is not None and len(body) > abandon and head.status in (200, 206):
                        del body[abandon:]
                        end = "abandoned"
                        break
            except Truncated:
                end = "broken"
        if self.proxy:
            settle(self.proxy)
        told = head and [head.status, *filter(None, (
            head.headers[name] for name in ("Content-Range", "ETag", "Last-Modified", "Cache-Status")))]
        self.story.append(f"    client: {target} {fields} -> {told}, {len(body)} bytes, {end}")
        return head, bytes(body), end

    def _tell(self):
        """The origin's exchanges since the last call."""
        news = self.origin.log[self._told:]
        self._told += len(news)
        self.story += [f"      origin: {exchange}" for exchange in news]
        return news

    def _check(self, step, span, head, body, end):
        """Returns the offset of the body, and the size of the file if the response tells it."""
        habits, first, size = self.scenario.habits, 0, None
        if head.status == 206:
            assert span, "a part came for a request without Range"
            first, last, size = map(int, re.fullmatch(r"bytes (\d+)-(\d+)/(\d+)",
                                                      head.headers["Content-Range"]).groups())
            begin, goal = span_of(span, size)
            assert first == begin and (last + 1 == goal or habits.cap and last < goal), "another range came"
            assert end != "whole" or len(body) == last + 1 - first, "the body is not as long as its range"
        elif end == "whole":
            size = len(body)

        # Without a lifetime, Last-Modified makes a response fresh by heuristics.
        is_fresh = "max-age" in habits.cache_control if habits.cache_control else habits.validator == "date"
        current = self.origin.version
        allowed = set(range(current + 1)) if is_fresh and not step.no_cache else {current}
        if step.condition == "If-Match" or step.condition and head.status == 206:
            allowed &= {self._condition(step)[0]}
        validators = {name: head.headers[name] for name in ("ETag", "Last-Modified") if name in head.headers}
        assert any(
            self.scenario.versions[version].startswith(body, first)
            and size in (None, len(self.scenario.versions[version]))
            and validators in [self.origin.validators(version, server) for server in range(habits.servers)]
            for version in allowed), f"the response is not one of the versions {sorted(allowed)}"
        return first, size


def allowance(scenario, step, previous, cost):
    """The bytes that a step may cost the origin beyond `cost`, which is what it costs directly."""
    habits, extra = scenario.habits, 0
    # A client that reads in sequence is read ahead of.
    if step.span and (step.abandon is not None or step.cut is not None or habits.cap or any(
            each.span and each.span.endswith(f"-{int(step.span.partition('-')[0] or 0) - 1}")
            for each in previous)):
        extra += READ_AHEAD * SLICE
    # An answer is wasted if it turns out not to fit what is stored, or breaks off before it is passed on.
    if habits.servers > 1 or any(each.change for each in [*previous, step]) or step.cut is not None:
        extra += cost
    # So is the capped answer after which the whole is asked for.
    if habits.cap and not step.span:
        extra += habits.cap
    return extra


def compare(scenario, direct, proxied):
    """Returns the number of steps that succeeded directly."""
    successes = allowed = 0
    for number, step in enumerate(scenario.steps):
        before = direct.origin.body_bytes()
        works = direct.download(step)
        assert proxied.download(step) or not works, "the last step succeeds only directly"
        successes += works
        cost = direct.origin.body_bytes() - before
        if not works:
            # The proxy may have made a success of it.
            cost = max(cost, len(scenario.versions[-1]))
        allowed += cost * 1.05 + allowance(scenario, step, scenario.steps[:number], cost)
        assert proxied.origin.body_bytes() <= allowed, (
            f"the origin sent {proxied.origin.body_bytes()} bytes, and {direct.origin.body_bytes()} directly")
        if scenario.habits.link in ("signed", "once") and scenario.habits.token_in != "path":
            assert not any(exchange.status in (403, 410) for exchange in proxied.origin.log), (
                "a signed request was changed, or a token was used again")
    return successes


@pytest.mark.settings({"cache.slice_size": SLICE, "cache.read_ahead": READ_AHEAD})
@pytest.mark.parametrize("_kept_in", RAM_AND_STORE)
def test_what_works_directly_works_through_the_proxy(start_proxy, _kept_in):
    proxy = start_proxy(toml=RULES)
    failures, successes = [], 0
    for seed in range(FIRST_SEED, FIRST_SEED + SEEDS):
        scenario = Scenario(seed)
        with ScriptedOrigin() as one, ScriptedOrigin() as other:
            direct, proxied = Run(scenario, one), Run(scenario, other, proxy)
            try:
                successes += compare(scenario, direct, proxied)
            except (AssertionError, TimeoutError) as error:
                failures.append(f"seed {seed}: {str(error).splitlines()[0]}")
                print(failures[-1], scenario, "Through the proxy:", *proxied.story, "", sep="\n")
    if failures:
        pytest.fail("\n".join([*failures, "To run one: PORTICO_DOWNLOAD_SEEDS=1 PORTICO_FIRST_SEED=..."]),
                    pytrace=False)
    assert successes, "nothing succeeded directly, so nothing was compared"
