"""A machine of its own: this one's system under an overlay, without the checkout."""

import signal
from pathlib import Path

from lab.portico import TREE
from lab.process import Process, run

BOOT = """
for top in usr etc var; do
    mkdir -p "$0/$top" "$0/work-$top"
    mount -t overlay -o "lowerdir=${1:+$1/$top:}/$top,upperdir=$0/$top,workdir=$0/work-$top" overlay "/$top"
done
mount -t tmpfs none /run
mount -t sysfs none /sys
install "$2/tests/e2e/support/systemctl.py" /usr/local/bin/systemctl
cd /
mount -t tmpfs none "$2"
echo booted
exec sleep infinity
"""


class Machine(Process):
    """In the current network namespace. It starts with what the machine `like` has written."""

    def __init__(self, folder: Path, like=None):
        folder.mkdir()
        self.folder = folder
        super().__init__("unshare", "--mount", "sh", "-ec", BOOT, folder, like.folder if like else "", TREE,
                         log=folder / "boot.log")
        self.wait_until(lambda: "booted" in self.output(), "the mounts")

    def __exit__(self, *_):
        try:
            self.sh("systemctl stop portico-dataplane portico-wp")
        finally:
            self.stop(signal.SIGKILL)

    def sh(self, script):
        return run("nsenter", "--target", self.pid, "--mount", "--net", "env", "--ignore-environment",
                   "PATH=/usr/local/bin:/usr/sbin:/usr/bin", "bash", "-ec", script).stdout

    def path(self, name):
        return Path(f"/proc/{self.pid}/root{name}")
