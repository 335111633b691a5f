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
        self._began, self._elapsed = time.monotonic(), 0.0
        self.add(
            "start",
            format=FORMAT,
            time=datetime.now(UTC).isoformat(timespec="seconds"),
            versions=_versions(),
            host={"platform": platform.platform(), "cores": os.cpu_count(), "jobs": jobs},
        )

    def add(self, event: str, happened_at: float | None = None, **facts: Any) -> None:
        """`happened_at` is the `time.time()` of an event inside a round, which may run elsewhere.

        One from before the last line, as in a round from the cache, is given that line's time.
        """
        ago = 0.0 if happened_at is None else max(time.time() - happened_at, 0.0)
        self._elapsed = max(round(time.monotonic() - self._began - ago, 3), self._elapsed)
        previous = sha256(self._lines[-1]) if self._lines else "0" * 64
        line = {"event": event, "elapsed_s": self._elapsed, **facts, "previous": previous}
        self._lines.append(json.dumps(line, allow_nan=False).encode())

    def content(self) -> bytes:
        return b"".join(line + b"\n" for line in self._lines)
