"""TLS credentials made for one run. Whoever can read them can run code as the user.

Workers get them through a pipe. Only batch jobs, which no pipe reaches, need them in files.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from distributed import Security

from cluster.exceptions import ClusterError


class Credentials(NamedTuple):
    """A key and its self-signed certificate, as PEM text."""

    key: str
    certificate: str

    @classmethod
    def generate(cls) -> "Credentials":
        made = Security.temporary()
        return cls(made.tls_worker_key, made.tls_worker_cert)

    @classmethod
    def read(cls, folder: Path) -> "Credentials":
        return cls(*((folder / f"{name}.pem").read_text() for name in cls._fields))

    def security(self) -> Security:
        """Return Dask's settings: each party shows this certificate, and trusts no other."""
        roles = ("client", "scheduler", "worker")
        return Security(
            require_encryption=True,
            tls_ca_file=self.certificate,
            **{f"tls_{role}_key": self.key for role in roles},
            **{f"tls_{role}_cert": self.certificate for role in roles},
        )

    @contextmanager
    def share(self, folder: Path) -> Iterator[None]:
        """Keep the credentials in `folder` during the block, for the user alone to read."""
        shutil.rmtree(folder, ignore_errors=True)  # those of a driver that was killed
        folder.mkdir(mode=0o700)
        try:
            if folder.stat().st_mode & 0o077:
                raise ClusterError(
                    f"the file system would let other users read the run's key in {folder}, and so "
                    "run code as you. Choose a folder on one that keeps permissions."
                )
            for name, text in self._asdict().items():
                descriptor = os.open(folder / f"{name}.pem", os.O_WRONLY | os.O_CREAT, 0o600)
                with os.fdopen(descriptor, "w") as file:
                    file.write(text)
            yield
        finally:
            shutil.rmtree(folder, ignore_errors=True)
