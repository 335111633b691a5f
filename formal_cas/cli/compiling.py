"""Tells the user when kernels are compiled, and has another process compile those needed later.

That process only fills the cache of kernels, whose files are checked when they are read. So a
wrong or outdated entry in `later_kernels.json` costs only time.
"""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event, types

from formal_cas.cli.terminal import tell

# Kernels that a proof and its check use after the first tree: module, name and argument types.
LATER_KERNELS = Path(__file__).with_name("later_kernels.json")


class _FirstKernel(event.Listener):  # type: ignore[misc]
    def __init__(self, ending: ExitStack, compiles_ahead: bool) -> None:
        self._ending, self._compiles_ahead, self._has_begun = ending, compiles_ahead, False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if not self._has_begun and module.startswith("formal_cas"):
            self._has_begun = True
            tell("Compiling kernels, for up to a minute. They are kept for later runs.")
            if self._compiles_ahead:
                with suppress(OSError):
                    self._ending.enter_context(compiling_process())

    def on_end(self, ended: Any) -> None:
        """Nothing more needs saying."""


@contextmanager
def compiling_announced(compiles_ahead: bool) -> Iterator[None]:
    with ExitStack() as ending:
        listener = _FirstKernel(ending, compiles_ahead)
        ending.enter_context(event.install_listener("numba:compile", listener))
        yield


@contextmanager
def compiling_process() -> Iterator["subprocess.Popen[bytes]"]:
    """It is killed at the end. If this process is killed first, its input closes and it exits."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def numba_type(written: Any) -> Any:
    """A name is a number's type or "none". A list is a tuple. A table is an array or a class."""
    if isinstance(written, str):
        return types.none if written == "none" else numba.from_dtype(np.dtype(written))
    if isinstance(written, list):
        return types.Tuple(list(map(numba_type, written)))
    if "class" in written:
        module, _, name = written["class"].rpartition(".")
        fields = list(map(numba_type, written["fields"]))
        return types.BaseTuple.from_types(fields, getattr(import_module(module), name))
    element = numba.from_dtype(np.lib.format.descr_to_dtype(written["array"]))
    return types.Array(element, written["axes"], written["order"], readonly=written["readonly"])


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    for _module, _name, _arguments in json.loads(LATER_KERNELS.read_bytes()):
        with suppress(Exception):
            getattr(import_module(_module), _name).compile(tuple(map(numba_type, _arguments)))
