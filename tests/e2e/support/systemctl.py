#!/usr/bin/python3
"""Stands in for systemctl where systemd is not running. Of a unit it follows the commands, environment, user,
capabilities and folders, and it waits for readiness. It does not follow the sandboxing.
"""

import os
import re
import select
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path


def read_unit(name):
    text = Path(f"/lib/systemd/system/{name}.service").read_text()
    return dict(re.findall(r"^(\w+)=(.*)$", text, re.MULTILINE))


def start(name):
    unit = read_unit(name)
    environment = dict([shlex.split(unit["Environment"])[0].split("=", 1)], PATH="/usr/bin")
    for kind, parent in [("Runtime", "/run"), ("State", "/var/lib"), ("Logs", "/var/log")]:
        folder = Path(parent, unit[f"{kind}Directory"])
        folder.mkdir(parents=True, exist_ok=True)
        shutil.chown(folder, unit["User"], unit["User"])
        environment[f"{kind.upper()}_DIRECTORY"] = str(folder)
    notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    notices.bind(f"\0{name}")
    ambient, bounding = ("-all," + unit[key].lower().replace("cap_", "+").replace(" ", ",")
                         for key in ("AmbientCapabilities", "CapabilityBoundingSet"))
    log = Path(f"/var/log/{name}.log")
    process = subprocess.Popen(
        ["setpriv", "--reuid", unit["User"], "--regid", unit["User"], "--init-groups", "--no-new-privs",
         "--inh-caps", ambient,
         "--ambient-caps", ambient, "--bounding-set", bounding,
         *unit["ExecStart"].replace("$OPTIONS", environment["OPTIONS"]).split()],
        env=environment | {"NOTIFY_SOCKET": f"@{name}"}, stdout=log.open("a"),
        stderr=subprocess.STDOUT, cwd="/")
    events = [notices, os.pidfd_open(process.pid)]
    notice = []
    while b"READY=1" not in notice:
        if notices not in select.select(events, [], [], 60)[0]:
            sys.exit(f"{name} did not start:\n{log.read_text()}")
        notice = notices.recv(4096).splitlines()
    Path(f"/run/{name}.pid").write_text(str(process.pid))


def stop(name):
    record = Path(f"/run/{name}.pid")
    if record.exists():
        process = os.pidfd_open(int(record.read_text()))
        signal.pidfd_send_signal(process, signal.SIGTERM)
        select.select([process], [], [])
        record.unlink()


def main(verb, *names):
    for name in [name for name in names if name != "--now"]:
        if verb in ("stop", "restart"):
            stop(name)
        if verb in ("start", "restart") or "--now" in names:
            start(name)
        if verb == "reload":
            subprocess.run(read_unit(name)["ExecReload"].split(), check=True)


main(*sys.argv[1:])
