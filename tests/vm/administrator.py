"""Does on the guest what docs/deployment.md says, and checks the cache as its clients would."""

import itertools
import json
import re
from concurrent.futures import ThreadPoolExecutor
from statistics import median
from types import SimpleNamespace

from guest import FOLDER, interface_of
from lab.process import run, wait_until
from support.manual import blocks_under

CONFIG = "/etc/portico/portico.toml"
PROXY = SimpleNamespace(address=("10.0.0.2", 3128))


class Administrator:
    def __init__(self, guest, library):
        self.guest, self.library = guest, library
        self.new_folder = itertools.count().__next__

    def follow(self, heading, names=None):
        """`names` replace the page's examples. Gives what the commands print."""
        output = ""
        for block in blocks_under(heading):
            for example, name in (names or {}).items():
                block = block.replace(example, name)
            place = block.splitlines()[0].removeprefix("# ")
            if place.startswith("/"):
                self.guest.write(place, block.encode())
            elif place == "On a client":
                output += run("sh", "-ec", block).stdout
            else:
                before, doctor, after = block.partition(f"porticoctl doctor --config {CONFIG}\n")
                output += self.guest.sh(before)
                if doctor:
                    self.obey_the_doctor()
                    output += self.guest.sh(after)
        return output

    def diagnoses(self):
        return json.loads(self.guest.attempt(f"porticoctl doctor --json --config {CONFIG}")[1])["checks"]

    def obey_the_doctor(self):
        for _ in range(3):
            fixes = [check["fix"] for check in self.diagnoses() if check["result"] == "failure"]
            if not fixes:
                return
            self.guest.sh("\n".join(fixes))
        raise AssertionError(f"these have not helped: {fixes}")

    def install(self, release, heading="Installing"):
        package, = (FOLDER / release).glob("*.deb")
        self.guest.sh("rm -f portico_*.deb")
        self.guest.write(package.name, package.read_bytes())
        self.follow(heading)

    def configure(self, device, cores="", port=""):
        """The one-box file, with another device."""
        text = blocks_under("One box")[0].replace("kernel,iface=eth0", device)
        self.guest.write(CONFIG, ((f'dataplane.cores = "{cores}"\n' if cores else "") + text + port).encode())

    def bind(self, card, cores=""):
        address = self.guest.pci_address(card)
        self.configure(f"kernel,iface={interface_of('login')}", cores)
        self.follow("A bound card", {"0000:3b:00.0": address})
        return address

    def restart(self):
        self.guest.sh("systemctl restart portico-dataplane")
        self.await_link()

    def await_link(self):
        wait_until(lambda: self.guest.attempt("curl -sf 127.0.0.1:9180/health")[0], "the link", 120)

    def stock(self):
        """Misses of several sizes, on enough connections to reach every queue."""
        folder = self.new_folder()
        paths = [f"/{folder}/{number}/{size}"
                 for number, size in enumerate([0, 1, 1449, 100_000, 3_000_000] + [20_000] * 15)]
        assert self.hits(paths) == 0
        return paths

    def hits(self, paths):
        with ThreadPoolExecutor(4) as pool:
            return sum(pool.map(lambda path: self.library.get(PROXY, path).is_hit, paths))

    def check_traffic(self, has_tso):
        paths = self.stock()
        assert self.hits(paths) == len(paths)
        stats = self.guest.stats()
        assert sum(stats["port"]["drops"].values()) == 0, stats["port"]
        assert stats["net"]["drops"]["bad_checksum"] == stats["net"]["drops"]["truncated"] == 0
        # The requests that were sent and the ACKs that were due are in the average too.
        assert (stats["port"]["bytes_out"] / stats["port"]["frames_out"] > 1514) == has_tso

    def check_idling(self):
        """A core neither spins, nor sleeps through a frame until its time-out of 100 ms."""
        ticks = self.guest.sh("""cd /proc/$(systemctl show -P MainPID portico-dataplane)/task
            cores=$(grep -l ^core- */comm | sed s/comm/stat/)
            spent() { awk '{sum += $14 + $15} END {print sum}' $cores; }
            sleep 1; before=$(spent); sleep 2; echo $(($(spent) - before))""")
        assert int(ticks) < 150
        pings = run("ping", "-c", 15, "-i", "0.13", PROXY.address[0]).stdout
        assert median(map(float, re.findall(r"time=([\d.]+)", pings))) < 20
