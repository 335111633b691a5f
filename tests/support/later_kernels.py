"""Lists the kernels that the drone's proof and its check first use after the walk of a tree.

After changing their arguments, renew the list that the package holds:

    python -m tests.support.later_kernels formal_cas/cli/later_kernels.json
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from numba.core import types
from numba.np.numpy_support import as_dtype

import formal_cas
from formal_cas._compiler import Kernel
from formal_cas.cli.compiling import numba_type
from formal_cas.queries.tree.walk import walk

DRONE = Path(__file__).parents[2] / "proofs/drone.toml"


def written(kind):
    if isinstance(kind, types.BaseNamedTuple):
        name = f"{kind.instance_class.__module__}.{kind.instance_class.__name__}"
        return {"class": name, "fields": list(map(written, kind))}
    if isinstance(kind, types.BaseTuple):
        return list(map(written, kind))
    if isinstance(kind, types.Array):
        element = np.lib.format.dtype_to_descr(as_dtype(kind.dtype))
        return {
            "array": element,
            "axes": kind.ndim,
            "order": kind.layout,
            "readonly": not kind.mutable,
        }
    return str(kind)


def main(path):
    used, add = [], Kernel.add_overload
    Kernel.add_overload = lambda one, made: (
        used.append((one, made.signature.args)),
        add(one, made),
    )
    with tempfile.TemporaryDirectory() as folder:
        overrides = ["solver.cross_check=2"]
        formal_cas.verify(DRONE, folder, overrides=overrides, cache=False, jobs=1, report=False)
        formal_cas.check(folder, jobs=1)
    lines = []
    for kernel, arguments in used[[one for one, _ in used].index(walk) + 1 :]:
        lines.append(
            json.dumps([kernel.__module__, kernel.__name__, list(map(written, arguments))])
        )
        assert tuple(map(numba_type, json.loads(lines[-1])[2])) == arguments, lines[-1]
    Path(path).write_text("[\n" + ",\n".join(lines) + "\n]\n")


if __name__ == "__main__":
    main(sys.argv[1])
