"""HTTPS origins, the TLS listener and pass-through, against nginx, curl, Python's ssl and npm."""

import base64
import hashlib
import io
import json
import random
import re
import shutil
import socket
import ssl
import tarfile
import time

import pytest

from lab.certificates import Authority
from lab.network import ip
from lab.portico import HOST_ADDRESS, PROXY_ADDRESS, TREE, Program, porticoctl
from lab.process import run, wait_until
from support.client import Client, fetch
from support.library import content
from support.names import DNS_PORT, NameServer
from support.wire import Truncated, response

SECURE = (PROXY_ADDRESS, 8443)


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture
def settings(settings, authority):
    return settings | {"dns.servers": f"127.0.0.1:{DNS_PORT}", "upstream.ca_file": authority.root}


@pytest.fixture(autouse=True)
def names(spawn):
    NameServer(spawn).serve(f"host-record=site.test,other.test,{HOST_ADDRESS}",
                            f"host-record=self.test,{PROXY_ADDRESS}")


@pytest.fixture
def https_nginx(start_nginx):
    def start(certificate, more="", listen="9443"):
        return start_nginx(server=f"""listen {listen} ssl; ssl_protocols TLSv1.2 TLSv1.3;
            ssl_certificate {certificate}; ssl_certificate_key {certificate};
            location /tell {{ return 200 "$ssl_server_name $host $ssl_session_reused"; }} {more}""")
    return start


def test_an_https_origin_is_verified_pooled_and_cached(start_proxy, https_nginx, authority):
    nginx = https_nginx(authority.issue("site.test"))
    proxy = start_proxy({"proxy.origin": "https://site.test:9443"})
    body = random.Random(1).randbytes(5_000_000)
    nginx.add("/large", body)
    replies = [fetch(proxy, "/large") for _ in range(2)]
    assert [(reply.body == body, reply.is_hit) for reply in replies] == [(True, False), (True, True)]
    assert fetch(proxy, "/tell").body == b"site.test site.test ."
    assert proxy.stats()["upstream"]["tls_handshakes"] == {"full": 1, "resumed": 0, "failed": 0}


def test_a_redirect_to_https_is_followed_and_verified(start_proxy, https_nginx, authority, origin):
    nginx = https_nginx(authority.issue("site.test"),
                        'location /who { return 200 "[$http_authorization$http_cookie]"; }')
    nginx.add("/file", b"secure")
    proxy = start_proxy({"rule": '[{follow_redirects = true, ttl = "1h"}]'})
    origin.handler = lambda request, _: response(b"", {"Location": "https:/" + request.target}, 302)
    replies = [fetch(proxy, origin.url("/site.test:9443/file")) for _ in range(2)]
    assert [(reply.body, reply.is_hit) for reply in replies] == [(b"secure", False), (b"secure", True)]
    credentials = {"Authorization": "Basic YTpi", "Cookie": "a=1"}
    assert fetch(proxy, origin.url("/site.test:9443/who"), credentials).body == b"[]"
    wrong_name = fetch(proxy, origin.url("/other.test:9443/file"))
    assert wrong_name.status == 502 and b"verified TLS" in wrong_name.body


def test_credentials_do_not_change_schemes(start_node, https_nginx, authority, start_origin):
    https_nginx(authority.issue("site.test"), listen="443").add("/file", b"secure")
    start_origin(port=80).reply(b"", {"Location": "https://site.test/file"}, 302)
    proxy = start_node({"rule": "[{follow_redirects = true}]"})
    assert fetch(proxy, "http://site.test/a").body == b"secure"
    assert fetch(proxy, "http://site.test/b", {"Authorization": "Basic YTpi"}).status == 302


@pytest.mark.parametrize("version", ["TLSv1.2", "TLSv1.3"])
def test_sessions_are_reused(start_node, start_nginx, authority, version):
    certificate = authority.issue(HOST_ADDRESS)
    start_nginx(server=f"""listen 9443 ssl; ssl_certificate {certificate}; ssl_certificate_key {certificate};
        ssl_protocols {version}; keepalive_timeout 0;
        location /tell {{ return 200 "$ssl_server_name$ssl_session_reused"; }}""")
    proxy = start_node({"proxy.origin": f"https://{HOST_ADDRESS}:9443"})
    assert [fetch(proxy, "/tell").body for _ in range(3)] == [b".", b"r", b"r"]


def test_a_bad_certificate_is_a_502_that_says_why(start_node, https_nginx, authority, tmp_path):
    https_nginx(authority.issue("site.test"))
    origins = {"good": "site.test:9443", "name": "other.test:9443", "address": f"{HOST_ADDRESS}:9443",
               "plain": "site.test:8080"}
    proxy = start_node({"proxy.origin": "http://site.test:9443"}, toml="".join(
        f'[[rule]]\npath_prefixes = "/tell/{path}"\norigin = "https://{origin}"\n'
        for path, origin in origins.items()))

    def refusal(path):
        reply = fetch(proxy, f"/tell/{path}")
        assert (reply.status, reply.cache_status["detail"]) == (502, "tls-error")
        return reply.body.decode().rpartition(": ")[2]
    # The others must not get its connection or its session, and neither must plain HTTP.
    assert [fetch(proxy, path).status for path in ("/tell/good", "/tell")] == [200, 400]
    assert [refusal(path) for path in ("name", "address", "plain")] == [
        "hostname mismatch.\n", "IP address mismatch.\n", "wrong version number.\n"]
    for roots in ("", Authority(tmp_path / "other").root):
        proxy.ctl("set", f"upstream.ca_file={roots}")
        assert refusal("good") in ("unable to get local issuer certificate.\n",
                                   "certificate signature failure.\n")


def test_an_expired_certificate_is_refused(start_node, https_nginx, authority):
    certificate = authority.issue("site.test")
    key, request = certificate.with_suffix(".key"), certificate.with_suffix(".csr")
    run("openssl", "req", "-new", "-key", key, "-subj", "/CN=site.test", "-out", request)
    expired = run("openssl", "x509", "-req", "-in", request, "-CA", authority.root, "-CAkey",
                  authority.root.with_suffix(".key"), "-days", 0).stdout
    time.sleep(1)
    certificate.write_text(expired + key.read_text())
    https_nginx(certificate)
    assert b"certificate has expired" in fetch(start_node({"proxy.origin": "https://site.test:9443"}),
                                               "/").body


def test_a_forged_end_does_not_complete_a_response(start_node, authority, cleanup):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(authority.issue("site.test"))
    listener = cleanup.enter_context(socket.create_server(("", 9443)))
    proxy = start_node({"proxy.origin": "https://site.test:9443"})
    with Client(proxy.address) as client:
        client.send_request("GET", "/")
        with context.wrap_socket(listener.accept()[0], server_side=True) as server:
            server.recv(9999)
            server.sendall(response(None, {"Cache-Control": "max-age=60"}) + b"half")
            assert client.socket.recv(1, socket.MSG_PEEK)
        with pytest.raises(Truncated):
            client.read_response("GET")
    assert fetch(proxy, "/", {"Cache-Control": "only-if-cached"}).status == 504


def test_an_https_origin_is_reached_through_a_parent(start_cluster, https_nginx, authority, cleanup, new_path,
                                                     settings):
    https_nginx(authority.issue("site.test"))
    folder = new_path("parent")
    parent = cleanup.enter_context(Program("portico-wp", folder, settings | {
        "proxy.listen": 3129, "store.path": folder / "store", "access.connect_ports": 9443,
        "access.clients": PROXY_ADDRESS}))
    child = start_cluster({"proxy.origin": "https://site.test:9443",
                           "upstream.parent": f"http://{HOST_ADDRESS}:3129"}, nodes=0)
    assert [fetch(child, "/tell").body for _ in range(2)] == [b"site.test site.test ."] * 2
    assert parent.stats()["clients"]["accepted"] == 1


@pytest.fixture
def start_listener(start_proxy, origin):
    def start(*certificates, **more):
        listed = ", ".join(f'{{file = "{file}"}}' for file in certificates)
        return start_proxy({"proxy.origin": origin.origin, "tls.listen": "{}:{}".format(*SECURE),
                            "tls.certificates": f"[{listed}]", **more})
    return start


@pytest.fixture
def secure_client(cleanup, authority):
    context = ssl.create_default_context(cafile=authority.root)
    context.set_alpn_protocols(["h2", "http/1.1"])

    def connect(name="site.test", session=None):
        client = Client(SECURE)
        client.socket = context.wrap_socket(client.socket, server_hostname=name, session=session,
                                            suppress_ragged_eofs=False)
        return cleanup.enter_context(client)
    return connect


def test_making_room_loses_no_response_that_the_kernel_holds(start_node, secure_client, authority, origin,
                                                             connect):
    origin.reply(bytes(400_000))
    node = start_node({"proxy.origin": origin.origin, "tls.listen": "{}:{}".format(*SECURE),
                       "tls.certificates": f'[{{file = "{authority.issue("site.test")}"}}]',
                       "node.max_connections": 64})
    slow = secure_client()
    slow.send_request("GET", "/")
    wait_until(lambda: sum(node.stats()["requests"].values()), "the response to be written")
    for _ in range(62):
        connect(node)
    wait_until(lambda: node.stats()["limits"]["resets"]["connections"] > 4, "room to be made")
    assert slow.read_response().body == bytes(400_000)


def test_certificates_are_chosen_by_name_and_reloaded(start_listener, secure_client, authority, origin):
    origin.reply(b"body")
    first, second = authority.issue("site.test", PROXY_ADDRESS), authority.issue("*.cdn.test")
    proxy = start_listener(first, second)
    clients = [secure_client(name) for name in ("site.test", PROXY_ADDRESS, "A.cdn.test")]
    assert [(client.get("/").body,
             client.socket.selected_alpn_protocol()) for client in clients] == [(b"body", "http/1.1")] * 3
    assert secure_client(session=clients[0].socket.session).socket.session_reused
    with pytest.raises(ssl.SSLCertVerificationError):
        secure_client("new.test")

    second.write_text("broken")
    result = proxy.ctl("reload", check=False)
    assert result.returncode == 1 and f"cannot use the certificate {second}" in result.stderr
    assert secure_client("a.cdn.test").get("/").status == 200
    shutil.copy(authority.issue("new.test"), second)
    proxy.ctl("reload")
    assert [client.get("/").status for client in (secure_client("new.test"), clients[2])] == [200, 200]


def test_large_hits_are_spliced_to_curl(start_listener, authority, library, tmp_path):
    proxy = start_listener(authority.issue(PROXY_ADDRESS), **{"ram_cache.size": 0})
    statuses = []
    for _ in range(2):
        statuses.append(run("curl", "-sSf", "--cacert", authority.root, "-o", tmp_path / "body", "-w",
                            "%header{cache-status}",
                            "https://{}:{}/a/9000000".format(*SECURE)).stdout)
        assert (tmp_path / "body").read_bytes() == content("/a/9000000", 0)
        proxy.wait_until_stored()
    assert statuses[1].removeprefix("portico; hit; detail=") in ("splice", "disk")


def test_the_schemes_share_no_object(start_listener, secure_client, authority, origin, connect):
    origin.handler = lambda request, _: response(request.headers["X-Forwarded-Proto"].encode(),
                                                 {"Cache-Control": "max-age=60"})
    proxy = start_listener(authority.issue("site.test"))
    plain, secure = connect(proxy), secure_client()
    headers = {"Host": "site.test", "X-Forwarded-Proto": "forged"}
    assert [client.get("/", headers).body for client in (secure, plain) * 4] == [b"https", b"http"] * 4
    assert len(origin.requests) == 2 and proxy.stats()["cache"]["express_hits"] >= 2
    assert (plain.get("https://site.test/").status, secure.get("http://site.test/").status) == (501, 501)
    assert proxy.ask("explain", "https://site.test/")["verdict"] == "hit"
    proxy.ctl("purge", "--prefix", "http://")
    assert not secure_client().get("/", headers).is_hit


def test_uploads_and_pipelines_pass_whole(start_listener, secure_client, authority, origin):
    origin.handler = lambda request, _: response(request.body)
    start_listener(authority.issue("site.test"))
    client = secure_client()
    bodies = [random.Random(size).randbytes(size) for size in (1, 16384, 16385, 2_000_000)]
    for body in bodies:
        client.send_request("POST", "/", {"Connection": "close"} if body is bodies[-1] else {}, body)
    assert [client.read_response("POST").body for _ in bodies] == bodies
    assert client.socket.recv(1) == b""


def test_what_is_not_tls_is_closed(start_listener, authority):
    proxy = start_listener(authority.issue("site.test"), **{"proxy.head_timeout": "200ms"})
    for opening in (b"GET / HTTP/1.1\r\n\r\n", b"\x16\x03\x01", b""):
        with socket.create_connection(SECURE, 30) as connection:
            connection.sendall(opening)
            assert b"HTTP" not in connection.makefile("rb").read()
    assert proxy.stats()["clients"]["tls_handshakes"]["failed"] == 1


def test_a_key_must_fit_its_certificate(authority, write_config):
    key = authority.issue("a").with_suffix(".key")
    config = write_config(f'tls.certificates = [{{file = "{authority.issue("b")}", key = "{key}"}}]')
    result = porticoctl("check", config, check=False)
    assert result.returncode == 1 and f"cannot use the key {key}" in result.stderr


@pytest.fixture
def passing(start_proxy, https_nginx, authority, tmp_path):
    proxy = start_proxy({"tls.passthrough": f"{PROXY_ADDRESS}:443",
                         "access_log.path": tmp_path / "access.txt",
                         "rule": '[{hosts = "other.test", action = "deny"}]'})
    https_nginx(authority.issue("site.test", "other.test"), listen=f"{HOST_ADDRESS}:443")
    return proxy


def curl_through(authority, name, *options):
    return run("curl", "-sS", "--cacert", authority.root, "--resolve", f"{name}:443:{PROXY_ADDRESS}",
               *options, f"https://{name}/tell", check=False)


def test_pass_through_goes_by_the_name_under_the_rules(passing, authority, tmp_path):
    assert curl_through(authority, "site.test").stdout == "site.test site.test ."
    assert "access denied" in curl_through(authority, "other.test").stderr
    for name in ("self.test", "nowhere.test", PROXY_ADDRESS):
        assert "alert" in curl_through(authority, name).stderr
    ip("address", "add", "198.18.0.99", "dev", "lo")
    assert "access denied" in curl_through(authority, "site.test", "--interface", "198.18.0.99").stderr
    passing.ctl("set", f"access.deny_destinations={HOST_ADDRESS}")
    assert "access denied" in curl_through(authority, "site.test").stderr
    wait_until(lambda: re.search(r"TCP_TUNNEL/200 \d+ CONNECT site.test:443",
                                 (tmp_path / "access.txt").read_text()), "the log")


def test_a_hello_may_come_in_pieces(passing, authority):
    incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
    session = ssl.create_default_context(cafile=authority.root).wrap_bio(incoming, outgoing,
                                                                         server_hostname="site.test")
    with pytest.raises(ssl.SSLWantReadError):
        session.do_handshake()
    hello = outgoing.read()[5:]
    with socket.create_connection((PROXY_ADDRESS, 443), 30) as connection:
        for piece in (hello[:3], hello[3:100], hello[100:]):
            connection.sendall(b"\x16\x03\x01" + len(piece).to_bytes(2, "big") + piece)
            time.sleep(0.01)
        assert connection.recv(1) == b"\x16"


def publish_package(registry, origin):
    manifest = {"name": "greeting", "version": "1.0.0"}
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w:gz") as tar:
        member = tarfile.TarInfo("package/package.json")
        member.size = len(json.dumps(manifest))
        tar.addfile(member, io.BytesIO(json.dumps(manifest).encode()))
    path = "/tarballs/greeting/-/greeting-1.0.0.tgz"
    registry.add(path, archive.getvalue())
    dist = {"tarball": origin + path,
            "integrity": "sha512-" + base64.b64encode(hashlib.sha512(archive.getvalue()).digest()).decode()}
    registry.add("/greeting", json.dumps({"name": "greeting", "dist-tags": {"latest": "1.0.0"},
                                          "versions": {"1.0.0": manifest | {"dist": dist}}}).encode())


def test_npm_takes_no_tarball_from_the_origin_the_second_time(start_cluster, https_nginx, authority,
                                                              new_path):
    registry = https_nginx(authority.issue("site.test"))
    publish_package(registry, "https://site.test:9443")
    cluster = start_cluster({"proxy.origin": "https://site.test:9443"},
                            toml=(TREE / "examples/npm-registry.toml").read_text())
    for _ in range(2):
        (project := new_path("project")).mkdir()
        run("npm", "install", "greeting", "--registry", cluster.url, "--replace-registry-host", "always",
            "--cache", new_path("npm-cache"), "--prefix", project, "--userconfig", "/dev/null",
            "--no-audit", "--no-fund", "--no-update-notifier", cwd=project)
        assert json.loads((project / "node_modules/greeting/package.json").read_text())["version"] == "1.0.0"
    assert sum(request.target.endswith(".tgz") for request in registry.requests()) == 1
