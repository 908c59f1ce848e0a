"""Fixtures of the end-to-end tests; docs/testing.md shows how to use them.

Each test has a network namespace of its own, unless it shares a proxy. Either kind of proxy is at
198.18.0.2:3128, and sees the test and its origins at 198.18.0.1.
"""

import itertools
import os
import shutil
from contextlib import ExitStack

import pytest

from lab.network import Namespace
from lab.nginx import Nginx
from lab.portico import BUILD, Cluster
from lab.process import Process
from support.client import Client
from support.isolation import isolate_tests
from support.library import Library
from support.origin import ScriptedOrigin
from support.proxies import KINDS, SharedProxies, lone_node
from support.site import Site

# Touching the default sizes' memory would take most of a test's time, and so would large objects.
SMALL = {"store.size": "64MiB", "hints.size": "256KiB", "dataplane.mbufs": 4096, "handoff.threshold": "64KiB"}
if "PORTICO_NODE_CORES" in os.environ:
    SMALL["node.cores"] = int(os.environ["PORTICO_NODE_CORES"])


def pytest_configure(config):
    config.addinivalue_line("markers", "settings(dict): settings for the `proxy` and `cluster` fixtures")
    config.addinivalue_line("markers", "shared: `proxy` is kept running for the file's other tests")
    config.addinivalue_line("markers", "unsanitized: why it cannot run under the sanitizers")
    isolate_tests()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if report.failed and (folder := getattr(item, "folder", None)):
        item.has_failed = True
        for log in sorted(folder.rglob("*.log")) + sorted(getattr(item, "shared_logs", [])):
            report.sections.append((str(log), log.read_text(errors="replace")[-4000:]))


@pytest.fixture(scope="module")
def shared_proxies(tmp_path_factory):
    with SharedProxies(tmp_path_factory.mktemp("shared")) as proxies:
        yield proxies
    shutil.rmtree(proxies.folder)


@pytest.fixture(autouse=True)
def cleanup(request, tmp_path, settings, shared_proxies):
    """An ExitStack that unwinds at the end of the test, within the test's namespace."""
    request.node.folder = tmp_path
    with ExitStack() as stack:
        if request.node.get_closest_marker("shared") and "proxy" in request.fixturenames:
            kind = request.node.callspec.params["start_proxy"]
            namespace, request.node.shared_proxy = shared_proxies.get(kind, settings)
            request.node.shared_logs = list(request.node.shared_proxy.folder.rglob("*.log"))
        else:
            namespace = stack.enter_context(Namespace())
        stack.enter_context(namespace.entered())
        yield stack
    # Stores are large.
    if not hasattr(request.node, "has_failed"):
        shutil.rmtree(tmp_path)


@pytest.fixture(scope="session")
def is_sanitized():
    return b"__asan_init" in (BUILD / "portico-wp").read_bytes()


@pytest.fixture
def new_path(tmp_path):
    """new_path(name): a path that is not yet in use."""
    numbers = itertools.count(1)
    return lambda name: tmp_path / f"{next(numbers)}-{name}"


@pytest.fixture
def new_namespace(cleanup):
    """new_namespace(): a Namespace, which lab.network.add_veth joins to the test's."""
    return lambda: cleanup.enter_context(Namespace())


@pytest.fixture
def spawn(cleanup, new_path):
    """spawn(program, argument...): a Process."""
    return lambda *arguments, **options: cleanup.enter_context(
        Process(*arguments, log=new_path("process.log"), **options))


@pytest.fixture
def start_nginx(cleanup, new_path):
    return lambda *arguments, **options: cleanup.enter_context(
        Nginx(new_path("nginx"), *arguments, **options))


@pytest.fixture
def nginx(start_nginx):
    return start_nginx()


@pytest.fixture
def start_origin(cleanup):
    return lambda *arguments, **options: cleanup.enter_context(ScriptedOrigin(*arguments, **options))


@pytest.fixture
def origin(start_origin):
    return start_origin()


@pytest.fixture
def settings(request):
    """Those of the `settings` marks; the nearest wins."""
    marks = reversed(list(request.node.iter_markers("settings")))
    return SMALL | {key: value for mark in marks for key, value in mark.args[0].items()}


@pytest.fixture
def write_config(new_path):
    def write(toml):
        if toml is None:
            return None
        path = new_path("config.toml")
        path.write_text(toml)
        return path
    return write


@pytest.fixture
def start_cluster(cleanup, new_path, settings, write_config):
    """start_cluster(settings, toml=..., nodes=2): the embedded cluster."""
    def start(more=None, *, toml=None, nodes=2):
        return cleanup.enter_context(
            Cluster(new_path("cluster"), settings | (more or {}), write_config(toml), nodes=nodes))
    return start


@pytest.fixture
def start_node(cleanup, new_path, settings, write_config):
    """start_node(settings, toml=...): portico-wp as a caching proxy by itself."""
    def start(more=None, *, toml=None):
        return cleanup.enter_context(lone_node(new_path("node"), settings | (more or {}), write_config(toml)))
    return start


@pytest.fixture
def site(cleanup, new_path, settings):
    """A switch, to which the test adds accelerators and nodes."""
    return cleanup.enter_context(Site(new_path("site"), settings))


@pytest.fixture
def library(origin):
    return Library(origin)


@pytest.fixture(params=list(KINDS))
def start_proxy(request):
    """start_proxy(settings, toml=...): the test runs once with each kind of proxy."""
    return request.getfixturevalue(f"start_{request.param}")


@pytest.fixture
def proxy(request, start_proxy):
    """A forward proxy of each kind in turn."""
    return getattr(request.node, "shared_proxy", None) or start_proxy()


@pytest.fixture
def cluster(start_cluster):
    return start_cluster()


@pytest.fixture
def connect(cleanup):
    """connect(proxy): a Client."""
    return lambda proxy, **options: cleanup.enter_context(Client(proxy.address, **options))


@pytest.fixture
def client(proxy, connect):
    return connect(proxy)
