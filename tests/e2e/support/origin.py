"""An origin whose every byte a test decides."""

import contextlib
import itertools
import socket
import threading

from lab.portico import HOST_ADDRESS

from .wire import TIMEOUT, Connection, Truncated, response

# Never the same twice, so that tests which share a proxy share no URL. The kernel's own choices are higher.
_ports = itertools.count(20000)


@contextlib.contextmanager
def black_hole(address, port=None):
    """Gives a port that ignores attempts to connect, because its queue is full."""
    endpoint = (address, port or next(_ports))
    with socket.create_server(endpoint, backlog=0), socket.create_connection(endpoint):
        yield endpoint[1]


class OriginConnection(Connection):
    def __init__(self, sock, number, stopping):
        super().__init__(sock)
        # From 1, in the order of arrival.
        self.number = number
        self._stopping = stopping

    def stall(self, until=None):
        """Does nothing until a threading.Event is set, or else until the test ends."""
        while not (until or self._stopping).wait(0.05) and not self._stopping.is_set():
            pass


class ScriptedOrigin:
    """Calls `handler(request, connection)` for each request, on a thread for each connection.

    The handler returns the bytes to send (see wire.response), or uses the connection itself: send, stall,
    close, reset. An exception in it fails the test. With `read_bodies` off, it calls
    `connection.read_body(request)` when it chooses.
    """

    def __init__(self, handler=None, port=None, read_bodies=True, address=""):
        self.handler = handler or (lambda request, connection: response(status=404))
        self.read_bodies = read_bodies
        self.requests = []
        self.connections = []
        self._failures = []
        self._threads = []
        self._stopping = threading.Event()
        # By default every address of the test's namespace, including those that a proxy has yet to make.
        self._listener = socket.create_server((address, port or next(_ports)), backlog=1024,
                                              family=socket.AF_INET6 if ":" in address else socket.AF_INET)
        self.port = self._listener.getsockname()[1]
        self.origin = f"http://{HOST_ADDRESS}:{self.port}"
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def url(self, path="/"):
        return self.origin + path

    def reply(self, body=b"", headers=(), status=200):
        """Answers every request alike."""
        self.handler = lambda request, connection: response(body, headers, status)

    def stop(self):
        if self._stopping.is_set():
            return
        self._stopping.set()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        self._listener.close()
        for connection in self.connections:
            with contextlib.suppress(OSError):
                connection.socket.shutdown(socket.SHUT_RDWR)
        for thread in self._threads:
            thread.join(TIMEOUT)
        if self._failures:
            raise self._failures[0]

    def _accept(self):
        while not self._stopping.is_set():
            try:
                sock, _ = self._listener.accept()
            except OSError:
                continue
            connection = OriginConnection(sock, len(self.connections) + 1, self._stopping)
            self.connections.append(connection)
            self._threads.append(threading.Thread(target=self._serve, args=[connection], daemon=True))
            self._threads[-1].start()

    def _serve(self, connection):
        try:
            while connection.socket.fileno() >= 0 and not connection.at_end():
                request = connection.read_request_head()
                if self.read_bodies:
                    connection.read_body(request)
                self.requests.append(request)
                if reply := self.handler(request, connection):
                    connection.send(reply)
        except (Truncated, ConnectionError):
            pass  # A proxy may abandon an exchange.
        except Exception as failure:
            self._failures.append(failure)
        finally:
            connection.close()
