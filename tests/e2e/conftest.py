"""Fixtures of the end-to-end tests; docs/testing.md shows how to use them.

Each test has a network namespace of its own. Whichever kind of proxy it starts is at 198.18.0.2:3128, and
sees the test and its origins at 198.18.0.1.
"""

import itertools
import shutil
from contextlib import ExitStack

import pytest

from lab.network import Namespace, ip, isolate
from lab.nginx import Nginx
from lab.portico import HOST_ADDRESS, PROXY_ADDRESS, PROXY_PORT, Cluster, Program
from lab.process import LabError, Process
from support.client import Client
from support.origin import ScriptedOrigin

SMALL_STORE = {"store.size": "64MiB"}


def pytest_configure(config):
    config.addinivalue_line("markers", "settings(dict): settings for the `proxy` and `cluster` fixtures")
    try:
        isolate()
    except LabError as error:
        raise pytest.UsageError(str(error)) from None


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if report.failed and (folder := getattr(item, "folder", None)):
        item.has_failed = True
        for log in sorted(folder.rglob("*.log")):
            report.sections.append((str(log), log.read_text(errors="replace")[-4000:]))


@pytest.fixture(autouse=True)
def cleanup(request, tmp_path):
    """An ExitStack that unwinds at the end of the test, within the test's namespace."""
    request.node.folder = tmp_path
    with Namespace() as namespace, namespace.entered(), ExitStack() as stack:
        yield stack
    # Stores are large.
    if not hasattr(request.node, "has_failed"):
        shutil.rmtree(tmp_path)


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
    return SMALL_STORE | {key: value for mark in marks for key, value in mark.args[0].items()}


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
        ip("address", "replace", HOST_ADDRESS, "dev", "lo")
        ip("route", "replace", "local", PROXY_ADDRESS, "dev", "lo", "src", HOST_ADDRESS)
        folder = new_path("node")
        own = {"proxy.listen": f"{PROXY_ADDRESS}:{PROXY_PORT}", "access.clients": HOST_ADDRESS,
               "store.path": folder / "store"}
        return cleanup.enter_context(
            Program("portico-wp", folder, own | settings | (more or {}), write_config(toml)))
    return start


@pytest.fixture(params=["cluster", "node"])
def start_proxy(request):
    """start_proxy(settings, toml=...): the test runs once with each kind of proxy."""
    return request.getfixturevalue(f"start_{request.param}")


@pytest.fixture
def proxy(start_proxy):
    """A forward proxy of each kind in turn."""
    return start_proxy()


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
