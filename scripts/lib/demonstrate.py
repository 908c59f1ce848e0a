"""Serves one object from HOST for a moment, and has curl fetch it twice through PROXY."""

import secrets
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer

BODY = b"Hello from the origin.\n"


class Origin(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    requests = 0

    def do_GET(self) -> None:
        Origin.requests += 1
        self.send_response(200)
        self.send_header("Cache-Control", "max-age=86400")
        self.send_header("Content-Length", str(len(BODY)))
        self.end_headers()
        self.wfile.write(BODY)

    def log_message(self, format: str, *args: object) -> None:
        pass


def fetch(url: str, proxy: str) -> str:
    """Returns the response's Cache-Status."""
    print(f"$ curl -x {proxy} {url}", flush=True)
    command = ["curl", "--disable", "--silent", "--show-error", "--max-time", "20", "--noproxy", "",
               "--proxy", proxy, "--write-out", "%header{cache-status}", url]
    curl = subprocess.run(command, stdout=subprocess.PIPE)
    if curl.returncode != 0 or not curl.stdout.startswith(BODY):
        sys.exit(f"The object did not arrive: {curl.stdout!r}\n"
                 "If this machine has a firewall, let it accept connections on the interface portico0.")
    status = curl.stdout.removeprefix(BODY).decode()
    print(f"Cache-Status: {status}\n")
    return status


def main(host: str, proxy: str) -> None:
    # Not http.server's own, which would wait for DNS to name the address.
    with ThreadingTCPServer((host, 0), Origin) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        # A new name each time, because the stores outlast the cluster.
        url = f"http://{host}:{server.server_address[1]}/hello-{secrets.token_hex(4)}.txt"
        first, second = fetch(url, proxy), fetch(url, proxy)
        server.shutdown()
    if "; fwd=" not in first or "; hit" not in second or Origin.requests != 1:
        sys.exit(f"That should have been a miss and a hit; the origin saw {Origin.requests} requests.")
    print("A miss, then a hit: the origin was asked once.")


if __name__ == "__main__":
    main(*sys.argv[1:])
