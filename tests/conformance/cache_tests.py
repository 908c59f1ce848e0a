"""Runs http-cache-tests against Portico. Fails unless the failures are those that docs/http.md explains."""

import argparse
import json
import re
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from lab.network import ip, is_listening, isolate
from lab.portico import HOST_ADDRESS, PROXY_ADDRESS, TREE, Cluster, Program
from lab.process import Process, run

PORT = 8000
TARGETS = {
    "ram": "the embedded cluster",
    "nodes": "the embedded cluster with ram_cache.size=0",
    "alone": "portico-wp by itself with ram_cache.size=0",
}
LIST_TESTS = "import('./tests/index.mjs').then(m => console.log(JSON.stringify(m.default)))"


@contextmanager
def running(target, folder):
    settings = {"proxy.origin": f"http://{HOST_ADDRESS}:{PORT}", "store.size": "64MiB"}
    if target != "ram":
        settings["ram_cache.size"] = 0
    if target != "alone":
        with Cluster(folder, settings) as proxy:
            yield proxy
        return
    settings |= {"access.clients": "0.0.0.0/0", "store.path": folder / "store"}
    for address in (HOST_ADDRESS, PROXY_ADDRESS):
        ip("address", "add", address, "dev", "lo")
    with Program("portico-wp", folder, settings) as proxy:
        yield proxy
    for address in (HOST_ADDRESS, PROXY_ADDRESS):
        ip("address", "delete", f"{address}/32", "dev", "lo")


def run_suite(suite, target, folder):
    with running(target, folder / target) as proxy:
        environment = {"npm_config_base": proxy.url, "npm_config_id": "", "npm_package_config_id": ""}
        result = run("node", "--no-warnings", "cli.mjs", cwd=suite, env=environment, timeout=600)
    return json.loads(result.stdout)


def why_failed(name, tests, results):
    """None for a pass. A test counts only if those it depends on pass."""
    for other in tests[name].get("depends_on", []):
        if why_failed(other, tests, results):
            return f"depends on {other}"
    return None if results.get(name) is True else str(results.get(name, "not run"))


def report(target, tests, results, explained):
    """Returns whether the failures are the explained ones."""
    print(f"\n{TARGETS[target]}:")
    failed = set()
    for kind in ("required", "optimal"):
        names = [name for name, test in tests.items()
                 if test.get("kind", "required") == kind and not test.get("browser_only")]
        failures = {name: why for name in names if (why := why_failed(name, tests, results))}
        print(f"  {kind}: {len(names) - len(failures)} of {len(names)}")
        for name, why in failures.items():
            print(f"    {'' if name in explained else 'UNEXPLAINED '}{name}: {why}")
        failed |= set(failures)
    for name in sorted(explained - failed):
        print(f"    {name} passes, but docs/http.md lists it as a failure")
    return failed == explained


def main():
    parser = argparse.ArgumentParser(prog="scripts/cache-tests", description=__doc__)
    parser.add_argument("--suite", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--target", choices=TARGETS, action="append", help="default: each in turn")
    options = parser.parse_args()
    isolate()

    groups = json.loads(run("node", "-e", LIST_TESTS, cwd=options.suite).stdout)
    tests = {test["id"]: test for group in groups for test in group["tests"]}
    explained = set(re.findall(r"`([^`\s]+)`", (TREE / "docs/http.md").read_text())) & set(tests)
    as_documented = True
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        environment = [f"npm_config_{key}={value}" for key, value in
                       {"protocol": "http", "port": PORT, "pidfile": folder / "pid"}.items()]
        with Process("env", "--chdir", options.suite, *environment, "node", "server/server.mjs",
                     log=folder / "server.log") as server:
            server.wait_until(lambda: is_listening(PORT), "the suite's server to listen")
            for target in options.target or TARGETS:
                as_documented &= report(target, tests, run_suite(options.suite, target, folder), explained)
    return 0 if as_documented else 1


if __name__ == "__main__":
    sys.exit(main())
