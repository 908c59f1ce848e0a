"""Load from wrk, and single requests to prepare for it."""

import re
import resource
import ssl
import urllib.request
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .process import LabError, run


@dataclass(frozen=True)
class Load:
    requests: int
    per_second: float
    # wrk's own lines about socket errors and error statuses.
    errors: list[str]


def get(url: str) -> bytes:
    """Like wrk, it checks no certificate."""
    trusting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    trusting.check_hostname, trusting.verify_mode = False, ssl.CERT_NONE
    try:
        with urllib.request.urlopen(url, timeout=30, context=trusting) as response:
            return bytes(response.read())
    except OSError as error:
        raise LabError(f"cannot fetch {url}: {error}") from None


def parse(output: str) -> Load:
    requests = re.search(r"(\d+) requests in", output)
    rate = re.search(r"Requests/sec:\s*([\d.]+)", output)
    if not requests or not rate:
        raise LabError(f"cannot understand wrk's output:\n{output}")
    return Load(int(requests[1]), float(rate[1]), re.findall(r"(?:Socket errors|Non-2xx).*", output))


def wrk(url: str, *, connections: int, seconds: int, headers: Sequence[str] = (), timeout: int = 2,
        script: Path | None = None, cpu: int | None = None) -> Load:
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    options = [option for header in headers for option in ("--header", header)]
    if script:
        options += ["--script", str(script)]
    return parse(run("wrk", "--threads", 1, "--connections", connections, "--duration", seconds,
                     "--timeout", timeout, *options, url, timeout=seconds + 60, cpu=cpu).stdout)
