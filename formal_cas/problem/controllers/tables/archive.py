"""Reads the .npz file of `formal-cas table`, which docs/specification/formats.md defines."""

import io
import math
import tomllib
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from formal_cas.errors import InputError
from formal_cas.problem.controllers.limits import MAX_TABLE_BYTES
from formal_cas.problem.controllers.tables.csv_grid import Grid
from formal_cas.problem.model.inputs import ANGLES

AXES = {
    "vertical": ["h", "own_rate", "intruder_rate"],
    "horizontal": ["range", "bearing", "heading"],
}


def read_archive(content: bytes, path: Path, advisories: Sequence[str], tau: int | None) -> Grid:
    """The layer for one τ. With None it is all the layers, and τ is the last input."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return _read(archive, advisories, tau)
    except KeyError as error:
        raise InputError(f"{path}: not a whole table from `formal-cas table`: {error}") from None
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path}: cannot be read as a table from `formal-cas table`: {error}"
        ) from None


def _read(archive: zipfile.ZipFile, advisories: Sequence[str], tau: int | None) -> Grid:
    if sum(member.file_size for member in archive.infolist()) > MAX_TABLE_BYTES:
        raise ValueError(f"unpacked, it is over the limit of {MAX_TABLE_BYTES >> 20} MB")
    settings = tomllib.loads(str(_member(archive, "settings")))
    if settings["format"] != 1:
        raise ValueError(f"its format is {settings['format']}, and we read only 1")
    names, greatest = AXES[settings["system"]], settings["grid"]["max_tau"]
    axes = [_member(archive, name).astype(np.float64) for name in names]
    # The file has degrees, and a controller is given radians.
    axes = [a * (math.pi / 180) if n in ANGLES else a for n, a in zip(names, axes, strict=True)]
    if not all(
        a.ndim == 1 and a.size and np.isfinite(a).all() and (a[1:] > a[:-1]).all() for a in axes
    ):
        raise ValueError("an axis is not ascending")
    own = [str(name).casefold() for name in _member(archive, "advisories")]
    if sorted(own) != sorted(name.casefold() for name in advisories):
        raise ValueError(f"its advisories are not the spec's, {', '.join(advisories)}")
    order = [own.index(name.casefold()) for name in advisories]
    taus = range(greatest + 1) if tau is None else [min(tau, greatest)]
    shape = (len(own), *map(len, axes), len(own))
    if 4 * math.prod(shape) * len(taus) > MAX_TABLE_BYTES or not taus:
        raise ValueError("its settings do not fit its scores")
    scores = np.empty((*shape[:-1], len(taus), len(own)), np.float32)
    for place, seconds in enumerate(taus):
        layer = _member(archive, f"scores_{seconds}")
        if layer.shape != shape or layer.dtype != np.float32 or not np.isfinite(layer).all():
            raise ValueError(f"scores_{seconds} is not a finite float32 for each point of the grid")
        scores[..., place, :] = layer if order == sorted(order) else layer[order][..., order]
    if tau is not None:
        return Grid(names, tuple(axes), scores[..., 0, :])
    return Grid([*names, "tau"], (*axes, np.array(taus, np.float64)), scores)


def _member(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    with archive.open(f"{name}.npy") as member:
        try:
            return np.lib.format.read_array(member, allow_pickle=False)
        except MemoryError:
            raise ValueError(f"{name} declares more values than fit in memory") from None
