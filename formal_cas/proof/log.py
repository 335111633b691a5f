"""The proof log: one event a line, each holding the SHA-256 of the line before."""

import hashlib
import json
import os
import platform
import time
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

FORMAT = 1
_PACKAGES = (
    "formal-cas",
    "numpy",
    "numba",
    "pyomo",
    "highspy",
    "gurobipy",
    "z3-solver",
    "networkx",
)


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return versions


class ProofLog:
    def __init__(self, jobs: int) -> None:
        self._lines: list[bytes] = []
        self._began = time.monotonic()
        self.add(
            "start",
            format=FORMAT,
            time=datetime.now(UTC).isoformat(timespec="seconds"),
            versions=_versions(),
            host={"platform": platform.platform(), "cores": os.cpu_count(), "jobs": jobs},
        )

    def add(self, event: str, **facts: Any) -> None:
        previous = sha256(self._lines[-1]) if self._lines else "0" * 64
        elapsed = round(time.monotonic() - self._began, 3)
        line = {"event": event, "elapsed_s": elapsed, **facts, "previous": previous}
        self._lines.append(json.dumps(line, allow_nan=False).encode())

    def content(self) -> bytes:
        return b"".join(line + b"\n" for line in self._lines)
