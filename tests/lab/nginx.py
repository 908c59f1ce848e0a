"""nginx as an origin."""

from dataclasses import dataclass
from pathlib import Path

from .network import is_listening
from .portico import HOST_ADDRESS
from .process import Process
from .wrk import get

CONFIG = """
daemon off;
master_process off;
user root;
pid nginx.pid;
worker_rlimit_nofile 16384;
events {{ worker_connections 8192; }}
http {{
    log_format brief '$request_method $request_uri $status $body_bytes_sent $http_range';
    access_log {access_log};
    client_body_temp_path temp;
    fastcgi_temp_path temp;
    proxy_temp_path temp;
    scgi_temp_path temp;
    uwsgi_temp_path temp;
    keepalive_requests 1000000000;
    {http}
    server {{
        listen {port} backlog=4096;
        root www;
        location / {{ add_header Cache-Control max-age=3600; }}
        location /uncacheable/ {{ add_header Cache-Control no-store; }}
        location = /status {{ stub_status; access_log off; }}
        {server}
    }}
}}
"""


@dataclass(frozen=True)
class LoggedRequest:
    method: str
    target: str
    status: int
    body_bytes: int
    range: str | None


class Nginx(Process):
    """Serves files that are fresh for an hour or, below /uncacheable/, must not be stored.

    `http` and `server` are further directives for those blocks.
    """

    def __init__(self, folder: Path, port: int = 8080, *, http: str = "", server: str = "",
                 logged: bool = True, cpu: int | None = None) -> None:
        self.origin = f"http://{HOST_ADDRESS}:{port}"
        self.port = port
        self._counts_taken = 0
        self.root = folder / "www"
        self.root.mkdir(parents=True)
        self._access_log = folder / "access.txt"
        access_log = f"{self._access_log.name} brief" if logged else "off"
        config = folder / "nginx.conf"
        config.write_text(CONFIG.format(port=port, http=http, server=server, access_log=access_log))
        super().__init__("nginx", "-p", folder, "-c", config, "-e", "stderr", log=folder / "nginx.log",
                         cpu=cpu)
        self.wait_until(lambda: is_listening(port), "nginx to listen")

    def request_count(self) -> int:
        """All so far, logged or not, but for those that ask this."""
        self._counts_taken += 1
        status = get(f"http://127.0.0.1:{self.port}/status")
        return int(status.splitlines()[2].split()[2]) - self._counts_taken

    def url(self, path: str) -> str:
        return self.origin + path

    def add(self, path: str, body: bytes) -> str:
        """Returns the file's URL."""
        file = self.root / path.lstrip("/")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(body)
        return self.url(path)

    def requests(self, target: str | None = None) -> list[LoggedRequest]:
        """nginx logs a request just after it has sent the response's last byte."""
        rows = [line.split(" ", 4) for line in self._access_log.read_text().splitlines()]
        return [LoggedRequest(method, path, int(status), int(size), None if span == "-" else span)
                for method, path, status, size, span in rows if target in (None, path)]
