"""Certificates from an authority of one's own, made with the openssl command."""

from pathlib import Path

from .process import Argument, run


class Authority:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self._issued = 0
        self.root = self._make("root", "-addext", "basicConstraints=critical,CA:TRUE",
                               "-addext", "keyUsage=critical,keyCertSign")

    def _make(self, name: str, *options: Argument) -> Path:
        path = self.folder / f"{name}.pem"
        run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc",
            "-subj", f"/CN={name}", "-keyout", path.with_suffix(".key"), "-out", path, *options)
        return path

    def issue(self, *names: str) -> Path:
        """A file with the certificate and its key. Names that begin with a digit are addresses."""
        self._issued += 1
        listed = ",".join(f"{'IP' if name[0].isdigit() else 'DNS'}:{name}" for name in names)
        path = self._make(f"server-{self._issued}", "-CA", self.root, "-CAkey", self.root.with_suffix(".key"),
                          "-addext", "basicConstraints=CA:FALSE", "-addext", f"subjectAltName={listed}")
        path.write_text(path.read_text() + path.with_suffix(".key").read_text())
        return path
