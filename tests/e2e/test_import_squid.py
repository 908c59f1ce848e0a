"""porticoctl import-squid. Squid itself is the judge of what a squid.conf allows."""

import itertools
import json
import os
import random
import re
import signal
import tomllib
from pathlib import Path

import pytest

from lab.network import ip, is_listening
from lab.portico import PROXY_ADDRESS, PROXY_PORT, porticoctl
from support.client import Client

USUAL = """
acl localnet src 10.0.0.0/8 192.168.1.0/255.255.255.0  # ours
acl localnet src 172.16.0.1-172.16.0.6
acl SSL_ports port 443 8443
acl Safe_ports port 80 443 \\
    1025-65535
http_access deny !Safe_ports
http_access deny CONNECT !SSL_ports
http_access allow localhost manager
http_access allow localnet
http_access deny all
http_port 3128
"""


@pytest.fixture
def convert(tmp_path):
    def convert(text):
        (tmp_path / "squid.conf").write_bytes(text if isinstance(text, bytes) else text.encode())
        result = json.loads(porticoctl("import-squid", "--json", tmp_path / "squid.conf").stdout)
        (tmp_path / "imported.toml").write_text(result["config"])
        porticoctl("check", tmp_path / "imported.toml")
        left = {line["text"]: line["reason"] for line in result["not_carried"]}
        return tomllib.loads(result["config"]), left
    return convert


def test_a_usual_file_is_carried_over(convert):
    settings, left = convert(USUAL + r"""
http_port 10.0.0.1:8080
cache_mem 512 MB
maximum_object_size 4 GB
cache_dir aufs /var/spool/squid 10000 16 256
cache_peer parent.example parent 3129 0 no-query login=me:secret
connect_timeout 1 minute
refresh_pattern ^ftp: 1440 20% 10080
refresh_pattern -i \.deb$ 60 100% 1440 override-expire
refresh_pattern Release$ 0 0% 0
refresh_pattern . 0 20% 4320 ignore-reload reload-into-ims
delay_pools 1
""")
    assert settings["proxy"] == {"listen": ["0.0.0.0:3128", "10.0.0.1:8080"]}
    assert settings["access"] == {"connect_ports": [443, 8443], "clients": [
        "10.0.0.0/8", "172.16.0.1/32", "172.16.0.2/31", "172.16.0.4/31", "172.16.0.6/32", "192.168.1.0/24"]}
    assert (settings["ram_cache"], settings["cache"]) == ({"size": "512MiB"}, {"max_object_size": "4GiB"})
    assert settings["store"] == {"path": ["/var/spool/squid/portico.store"], "size": "10000MiB"}
    assert settings["upstream"] == {"parent": "http://parent.example:3129", "connect_timeout": "1min"}
    keys = ("url_regex", "ttl", "heuristic_percent", "heuristic_limit", "ignore_client_directives")
    assert [[rule.get(key) for key in keys] for rule in settings["rule"][1:]] == [
        [r"(?i:\.deb$)", "1h", 100, "1d", False], ["(Release$)", None, 0, "0", False],
        [None, None, 20, "3d", True]]
    assert [text.split()[0] for text in left] == ["http_access", "cache_dir", "cache_peer",
                                                  *["refresh_pattern"] * 3, "delay_pools"]
    assert "secret" not in repr(left)


def test_denied_ports_are_exactly_those_named(convert):
    settings, _ = convert("acl some port 7 9-21 80 99-1000 1025-43210 65535\nhttp_access deny some\n"
                          "http_access allow all\n")
    regex = re.compile(settings["rule"][0]["url_regex"])
    urls = {port: "http://[::1]/" if port == 80 else f"http://a1:{port}/b:7/" for port in range(1, 65536)}
    assert [port for port, url in urls.items() if regex.search(url)] == [
        7, *range(9, 22), 80, *range(99, 1001), *range(1025, 43211), 65535]


def test_debians_own_file_allows_only_this_machine(convert):
    settings, _ = convert(Path("/etc/squid/squid.conf").read_text())
    assert settings["access"]["clients"] == ["127.0.0.1/32", "::1/128"]


@pytest.mark.parametrize("line", [
    "http_reply_access deny all", "icap_enable on", "include /nowhere/*.conf", "include squid.conf",
    "url_rewrite_program /bin/filter",
    "acl night time 22:00-23:59\nhttp_access deny night",
    "acl users proxy_auth REQUIRED\nhttp_access allow users",
    'acl bad dstdomain "/nowhere/bad.txt"\nhttp_access deny bad', "http_access deny undefined",
    "acl bad url_regex (a)\\1\nhttp_access deny bad", "if ${process_number} = 1\nendif",
    "never_direct allow all"])
def test_what_may_refuse_and_cannot_be_told_closes_it(convert, line):
    settings, left = convert(f"{line}\n{USUAL}")
    assert "clients" not in settings.get("access", {})
    assert len(left) > 1


def test_an_accelerator_never_becomes_an_open_proxy(convert):
    reverse = "http_port 80 accel\nhttp_access allow all\n"
    assert convert(reverse)[0]["proxy"] == {"listen": []}
    settings, _ = convert(reverse + "http_port 3128\ncache_peer 10.0.0.9 parent 8080 0 originserver\n")
    assert settings["proxy"] == {"listen": ["0.0.0.0:80"], "origin": "http://10.0.0.9:8080"}


def test_windows_and_latin_1_make_no_difference(convert):
    settings, _ = convert(USUAL)
    assert convert(b"\xef\xbb\xbf" + USUAL.replace("\n",
                                                   "\r\n").encode() + b"err_html_text caf\xe9")[0] == settings


CLIENTS = ["10.0.0.1", "10.0.1.1", "10.9.0.1"]
HOSTS = {"a.test": "10.5.0.1", "www.a.test": "10.5.0.1", "b.test": "10.6.0.1", "10.5.0.1": "10.5.0.1"}
ACLS = {"near": "src 10.0.0.0/16", "desk": "src 10.0.1.1", "a": "dstdomain .a.test",
        "b": "dstdomain -n b.test",
        "web": "port 80 1025-65535", "tls": "port 443", "iso": r"url_regex -i \.ISO$",
        "five": "dst 10.5.0.0/16",
        "post": "method POST", "path": "urlpath_regex ^/x"}
PROBES = list(itertools.product(CLIENTS, [
    *(("GET", f"http://{host}{rest}") for host in HOSTS for rest in ("/", ":81/x.iso", ":2000/x.iso")),
    *(("CONNECT", f"{host}:{port}") for host in HOSTS for port in (443, 2000))]))


def random_conf(seed):
    chance = random.Random(seed)

    def line(verb, names):
        chosen = chance.sample(names, chance.randint(1, 2))
        return f"http_access {verb} " + " ".join(chance.choice(["", "", "!"]) + name for name in chosen)
    lines = [line("deny", [*ACLS, "CONNECT"]) if chance.random() < 0.6 else line("allow", ["near", "desk",
                                                                                           "a", "b", "web"])
             for _ in range(chance.randint(1, 4))]
    return "\n".join([*(f"acl {name} {text}" for name, text in ACLS.items()), *lines,
                      f"http_access allow {chance.choice(['all', 'near', 'near a'])}",
                      "http_access deny all", ""])


def allowed_by(port):
    """Nothing listens at the destinations, so whatever is allowed ends in a quick 5xx."""
    def is_allowed(source, request):
        with Client((PROXY_ADDRESS, port), source) as client:
            return client.request(*request).status != 403
    return {probe for probe in PROBES if is_allowed(*probe)}


def test_access_is_never_wider_than_squids(convert, start_node, spawn, tmp_path):
    for address in {*CLIENTS, *HOSTS.values()}:
        ip("address", "add", address, "dev", "lo")
    names = spawn("dnsmasq", "--no-daemon", "--conf-file=", "--no-resolv", "--no-hosts", "--local=/#/",
                  *(f"--host-record={name},{address},600" for name,
                    address in HOSTS.items() if name != address))
    names.wait_until(lambda: is_listening(53), "dnsmasq")
    node = start_node({"dns.servers": "127.0.0.1"}, toml="")
    node.stop()
    del node.settings["access.clients"]
    node.start()

    # One Squid judges all the files: each has a port of its own, and lines that hold only there.
    seeds = range(int(os.environ.get("PORTICO_SEEDS", 24)))
    conf = [*(f"acl {name} {text}" for name, text in ACLS.items()), "dns_nameservers 127.0.0.1",
            "pid_filename none",
            "access_log none", "cache_log /dev/null", "cache deny all", "pinger_enable off",
            "visible_hostname squid"]
    for seed in seeds:
        conf += [f"http_port {PROXY_ADDRESS}:{4000 + seed}", f"acl file{seed} localport {4000 + seed}",
                 *(f"{line} file{seed}" for line in random_conf(seed).splitlines() if "_access" in line)]
    (tmp_path / "judge.conf").write_text("\n".join(conf) + "\n")
    squid = spawn("unshare", "--mount", "sh", "-ec",
                  'mount -t tmpfs none /dev/shm; exec squid -N -f /dev/stdin <"$0"', tmp_path / "judge.conf")
    squid.wait_until(lambda: is_listening(4000 + seeds[-1]), "Squid")

    kept = granted = 0
    try:
        for seed in seeds:
            convert(random_conf(seed))
            node.config.write_text((tmp_path / "imported.toml").read_text())
            node.ctl("reload")
            ours, squids = allowed_by(PROXY_PORT), allowed_by(4000 + seed)
            assert ours <= squids, random_conf(seed)
            kept, granted = kept + len(ours), granted + len(squids)
    finally:
        squid.stop(signal.SIGKILL)
    assert kept > granted / 3
