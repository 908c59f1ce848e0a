"""dnsmasq as a name server."""

from lab.network import is_listening

DNS_PORT = 5353


class NameServer:
    """Knows only the records that it is given, as dnsmasq's options, and asks no other server."""

    def __init__(self, spawn):
        self._spawn = spawn
        self._process = None

    def serve(self, *records):
        self.stop()
        self._process = self._spawn(
            "dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--local=/test/",
            "--listen-address=127.0.0.1", "--bind-interfaces", f"--port={DNS_PORT}", "--log-queries",
            *(f"--{record}" for record in records))
        self._process.wait_until(lambda: is_listening(DNS_PORT), "dnsmasq to listen")

    def stop(self):
        if self._process:
            self._process.stop()

    def questions(self, name):
        return self._process.output().count(f"query[A] {name} ")
