"""Each file has a guest of its own, which its tests share. `scripts/test vm` builds the disk."""

import pytest

from administrator import Administrator
from guest import CARDS, Guest, interface_of
from lab.network import Namespace
from support.isolation import isolate_tests
from support.library import Library
from support.origin import ScriptedOrigin
from support.wire import response


def pytest_configure():
    isolate_tests()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if report.failed and (guest := item.funcargs.get("guest")):
        report.sections.append(("the guest's journal", guest.attempt("journalctl -n 60 -o cat")[1]))


@pytest.fixture(scope="module")
def guest(request, tmp_path_factory):
    with Namespace() as namespace, namespace.entered():
        with Guest(tmp_path_factory.mktemp("guest"), request.module.HAS_IOMMU) as guest:
            guest.await_boot()
            yield guest


@pytest.fixture(scope="module")
def administrator(guest):
    with ScriptedOrigin(port=80) as origin:
        library = Library(origin)
        answer = origin.handler
        origin.handler = lambda request, connection: (
            response(b"Debian", {"Cache-Control": "max-age=3600"}) if request.target == "/debian/README"
            else answer(request, connection))
        origin.origin = "http://deb.debian.org"
        yield Administrator(guest, library)


@pytest.fixture(scope="module")
def one_box(administrator):
    """Gives what the page's commands have printed."""
    administrator.install("current")
    return administrator.follow("One box", {"eth0": interface_of("login")})


@pytest.fixture
def box(administrator, one_box):
    """The administrator of a running box. Afterwards all its cards are the kernel's again, and down."""
    yield administrator
    spare = " ".join(interface_of(card) for card in CARDS if card != "login")
    administrator.guest.sh(f"""
        systemctl stop portico-dataplane 'portico-nic@*'
        rm -f /etc/systemd/system/portico-dataplane.service.requires/*
        systemctl daemon-reload; systemctl reset-failed
        ip -all netns delete
        for card in {spare}; do
            timeout 60 sh -c "until ip link set $card down; do sleep 1; done"
        done""")
