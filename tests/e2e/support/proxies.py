"""Starting a proxy of either kind, and sharing one between tests."""

from contextlib import ExitStack

from lab.network import Namespace, ip
from lab.portico import HOST_ADDRESS, PROXY_ADDRESS, PROXY_PORT, Cluster, Program


def lone_node(folder, settings, config=None):
    """portico-wp as a caching proxy, at the embedded cluster's address in the current namespace."""
    ip("address", "replace", HOST_ADDRESS, "dev", "lo")
    ip("route", "replace", "local", PROXY_ADDRESS, "dev", "lo", "src", HOST_ADDRESS)
    own = {"proxy.listen": f"{PROXY_ADDRESS}:{PROXY_PORT}", "access.clients": HOST_ADDRESS,
           "store.path": folder / "store"}
    return Program("portico-wp", folder, own | settings, config)


KINDS = {"cluster": Cluster, "node": lone_node}


class SharedProxies(ExitStack):
    """One running proxy for each kind and settings, in a namespace of its own."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self._running = {}

    def get(self, kind, settings):
        """Returns the namespace and the proxy."""
        key = repr((kind, sorted(settings.items())))
        if key not in self._running:
            namespace = self.enter_context(Namespace())
            with namespace.entered():
                proxy = KINDS[kind](self.folder / f"{len(self._running) + 1}-{kind}", settings)
                proxy.start()
            self.callback(self._stop, namespace, proxy)
            self._running[key] = namespace, proxy
        return self._running[key]

    @staticmethod
    def _stop(namespace, proxy):
        with namespace.entered():
            proxy.stop()
