"""Origins that are known by name, with dnsmasq as the name server."""

import socket
import time

import pytest

from lab.network import ip
from lab.portico import HOST_ADDRESS
from lab.process import wait_until
from support.names import DNS_PORT, NameServer
from support.origin import black_hole
from support.wire import TIMEOUT

OTHER_ADDRESS = "198.19.0.1"

pytestmark = [pytest.mark.shared,
              pytest.mark.settings({"dns.servers": f"127.0.0.1:{DNS_PORT}", "dns.negative_ttl": "300ms"})]


@pytest.fixture
def dns(proxy, spawn):
    ip("address", "replace", OTHER_ADDRESS, "dev", "lo")
    return NameServer(spawn)


@pytest.fixture
def origin(proxy, start_origin):
    origin = start_origin(address=HOST_ADDRESS)
    origin.reply(b"here")
    return origin


@pytest.fixture
def name(origin):
    """One that the proxy has never looked up."""
    return f"host-{origin.port}.test"


@pytest.fixture
def url(origin, name):
    return f"http://{name}:{origin.port}/"


def test_an_answer_is_kept_for_its_ttl(dns, origin, client, name, url):
    dns.serve(f"host-record={name},{HOST_ADDRESS},600")
    assert [client.get(each).body for each in (url, url.replace("host", "HOST"))] == [b"here"] * 2
    assert dns.questions(name) == 1
    assert origin.requests[1].headers["Host"] == f"{name}:{origin.port}"


def test_the_shortest_ttl_in_a_chain_ends_an_answer_and_its_pooled_connection(dns, origin, start_origin,
                                                                              client, name, url):
    def point_at(target):
        dns.serve(f"cname={name},a.test,600", "cname=a.test,b.test,1", f"cname=b.test,{target},600",
                  f"host-record=old.test,{HOST_ADDRESS},600", f"host-record=new.test,{OTHER_ADDRESS},600")

    start_origin(address=OTHER_ADDRESS, port=origin.port).reply(b"moved")
    point_at("old.test")
    assert client.get(url).body == b"here"
    expiry = time.monotonic() + 1
    point_at("new.test")
    time.sleep(max(0, expiry + 0.05 - time.monotonic()))
    assert client.get(url).body == b"moved"


def test_a_ttl_of_zero_is_not_kept(dns, client, name, url):
    dns.serve(f"host-record={name},{HOST_ADDRESS},0")
    assert [client.get(url).body for _ in range(2)] == [b"here"] * 2
    assert dns.questions(name) == 2


@pytest.mark.parametrize("silent", [False, True], ids=["refusing", "silent"])
def test_a_dead_address_is_passed_over(dns, origin, proxy, client, cleanup, name, url, silent):
    if silent:
        cleanup.enter_context(black_hole(OTHER_ADDRESS, origin.port))
    # dnsmasq rotates the addresses, so each comes first in turn. A POST takes a new connection.
    dns.serve(f"host-record={name},{OTHER_ADDRESS},0", f"host-record={name},{HOST_ADDRESS},0")
    before = proxy.stats()["upstream"]["connections"]
    assert [client.request("POST", url).body for _ in range(2)] == [b"here"] * 2
    assert proxy.stats()["upstream"]["connections"] - before > 2


def test_a_missing_name_is_named_as_the_cause_and_soon_asked_for_again(dns, client, name, url):
    dns.serve()
    reply = client.get(url)
    assert reply.status == 502 and b"name does not exist" in reply.body
    dns.serve(f"host-record={name},{HOST_ADDRESS},600")
    wait_until(lambda: client.get(url).body == b"here", "the name to be found")


def test_a_stopped_resolver_fails_only_what_is_not_stored_and_only_meanwhile(dns, origin, proxy, client,
                                                                             connect, name, url):
    dns.serve(f"host-record={name},{HOST_ADDRESS},0")
    origin.reply(b"here", {"Cache-Control": "max-age=600", "Age": 700, "ETag": '"1"'})
    client.get(url)
    dns.stop()
    client.send_request("GET", url)
    failed, stale = connect(proxy).get(url + "other"), client.read_response()
    assert failed.status in (502, 504) and b"the DNS server" in failed.body
    assert stale.body == b"here" and stale.cache_status["detail"].startswith("dns-")
    dns.serve(f"host-record={name},{HOST_ADDRESS},0")
    assert client.get(url + "other").body == b"here"


def test_a_lost_question_is_asked_again_and_holds_up_nobody(dns, origin, proxy, client, connect, name, url):
    with socket.socket(type=socket.SOCK_DGRAM) as deaf:
        # On every address, so that dnsmasq takes over its own with no gap.
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        deaf.bind(("", DNS_PORT))
        deaf.settimeout(TIMEOUT)
        client.send_request("GET", url)
        deaf.recv(512)
        assert connect(proxy).get(origin.url()).body == b"here"
        dns.serve(f"host-record={name},{HOST_ADDRESS},600")
        assert client.read_response().body == b"here"


def test_a_silent_resolver_is_a_time_out(start_proxy, connect):
    with socket.socket(type=socket.SOCK_DGRAM) as deaf:
        deaf.bind(("127.0.0.1", DNS_PORT))
        reply = connect(start_proxy({"dns.timeout": "200ms"})).get("http://host.test/")
    assert reply.status == 504 and b"DNS server did not answer in time" in reply.body


def test_a_name_is_judged_by_its_address(dns, origin, start_origin, client, name, url):
    local = start_origin(address="127.0.0.1", port=origin.port)
    dns.serve(f"host-record={name},127.0.0.1,0")
    assert client.get(url).status == 403
    dns.serve(f"host-record={name},127.0.0.1,0", f"host-record={name},{HOST_ADDRESS},0")
    assert [client.request("POST", url).body for _ in range(2)] == [b"here"] * 2
    assert not local.connections
