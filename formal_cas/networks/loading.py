"""A network file and a spec's `means`, `ranges` and `best`, made into the network to verify."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Literal

import numpy as np

from formal_cas._text import read_bytes
from formal_cas.errors import InputError
from formal_cas.networks.limits import MAX_FILE_BYTES
from formal_cas.networks.network import InputMap, Network
from formal_cas.networks.nnet import parse_nnet


@dataclass(frozen=True)
class LoadedNetwork:
    """A network, with what a proof records about its origin."""

    network: Network
    path: Path
    sha256: str
    """Of the very bytes that were parsed."""
    files: dict[str, bytes]
    """Each file that was read, by its name relative to the network's folder; the network first."""
    scaling: str
    """The clipping and scaling that are used, as a sentence with no path in it."""
    warnings: tuple[str, ...]


def load_network(
    path: Path,
    *,
    means: Sequence[Fraction] | None = None,
    ranges: Sequence[Fraction] | None = None,
    best: Literal["max", "min"] = "max",
) -> LoadedNetwork:
    """Reads a .nnet or .onnx file. In the result, the greatest output always wins.

    `means` and `ranges` replace a .nnet file's scaling and keep its clipping; they are applied
    before an ONNX graph, which runs unchanged.
    """
    path = Path(path)
    if path.suffix.lower() not in (".nnet", ".onnx"):
        raise InputError(f"{path}: the name of a network file must end in .nnet or .onnx")
    if best not in ("max", "min"):
        raise InputError(f'{path}: networks.best is {best!r}; it must be "max" or "min"')
    content = read_bytes(path, MAX_FILE_BYTES)
    load = _load_nnet if path.suffix.lower() == ".nnet" else _load_onnx
    try:
        network, beside, scaling, warnings = load(content, path, means, ranges)
        for one in network.inputs:
            one.approximate(np.empty(0))  # Every engine converts these to floats.
    except OverflowError:
        raise InputError(f"{path}: the inputs' clipping or scaling overflows float64") from None
    if best == "min":
        network = network.negated()
        scaling += "; the least score wins"
    digest = hashlib.sha256(content).hexdigest()
    files = {path.name: content, **beside}
    return LoadedNetwork(network, path, digest, files, scaling + ".", warnings)


_Values = Sequence[Fraction] | None
_Loaded = tuple[Network, dict[str, bytes], str, tuple[str, ...]]


def _load_nnet(content: bytes, path: Path, means: _Values, ranges: _Values) -> _Loaded:
    network = parse_nnet(content, path)
    header = network.inputs
    given = _given_scaling(path, len(header), means, ranges)
    if given is None:
        return network, {}, f"Network inputs are {_describe(header)}, as the .nnet header says", ()
    inputs = tuple(
        replace(own, scale=new.scale, offset=new.offset)
        for own, new in zip(header, given, strict=True)
    )
    scaling = (
        f"Network inputs are {_describe(inputs)}: the spec's scaling overrides the .nnet "
        f"header's {_means_and_ranges(header)}"
    )
    return replace(network, inputs=inputs), {}, scaling, ()


def _load_onnx(content: bytes, path: Path, means: _Values, ranges: _Values) -> _Loaded:
    # Importing onnx takes a good part of a second, which users of .nnet files need not pay.
    from formal_cas.networks.onnx_graph import parse_onnx

    network, beside = parse_onnx(content, path)
    graph = network.inputs
    given = _given_scaling(path, len(graph), means, ranges)
    warnings: tuple[str, ...] = ()
    if given is not None:
        inputs = tuple(new.then(own) for new, own in zip(given, graph, strict=True))
        network = replace(network, inputs=inputs)
        scaling = f"Network inputs are scaled with the spec's {_means_and_ranges(given)}, and "
        if all(own == InputMap() for own in graph):
            scaling += "the ONNX graph neither clips nor scales them"
        else:
            scaling += f"in the ONNX graph they are then {_describe(graph)}"
        if _is_scaled(graph) and _is_scaled(given):
            warnings = (
                "The ONNX graph scales its inputs, and so do networks.means and networks.ranges. "
                "Both are applied; remove them from the spec if the graph takes raw values.",
            )
    else:
        scaling = f"Network inputs are {_describe(graph)}, as the ONNX graph says"
        if not _is_scaled(graph):
            scaling += ", and the spec gives no scaling"
            warnings = (
                "Neither the ONNX graph nor the spec gives any input scaling, so the networks get "
                "raw values in ft, ft/s, s and radians. If they were trained on scaled inputs, "
                "set networks.means and networks.ranges.",
            )
    return network, beside, scaling, warnings


def _given_scaling(
    path: Path, count: int, means: _Values, ranges: _Values
) -> tuple[InputMap, ...] | None:
    if means is None and ranges is None:
        return None
    if means is None or ranges is None:
        raise InputError(f"{path}: networks.means and networks.ranges must be given together")
    for key, values in (("means", means), ("ranges", ranges)):
        if len(values) != count:
            raise InputError(
                f"{path}: the network has {count} inputs, but networks.{key} has {len(values)}"
            )
    if 0 in ranges:
        raise InputError(f"{path}: networks.ranges holds 0, and inputs are divided by it")
    return tuple(
        InputMap().with_scaling(Fraction(mean), Fraction(spread))
        for mean, spread in zip(means, ranges, strict=True)
    )


def _is_scaled(inputs: Sequence[InputMap]) -> bool:
    return any(one.scale != 1 or one.offset != 0 for one in inputs)


def _describe(inputs: Sequence[InputMap]) -> str:
    scaling = f"scaled with {_means_and_ranges(inputs)}" if _is_scaled(inputs) else "not scaled"
    if all(one.minimum is None and one.maximum is None for one in inputs):
        return f"not clipped and {scaling}"
    limits = ", ".join(
        f"[{'-inf' if one.minimum is None else _number(one.minimum)}, "
        f"{'inf' if one.maximum is None else _number(one.maximum)}]"
        for one in inputs
    )
    return f"clipped to {limits}, then {scaling}"


def _means_and_ranges(inputs: Sequence[InputMap]) -> str:
    if any(one.scale == 0 for one in inputs):
        factors, offsets = (one.scale for one in inputs), (one.offset for one in inputs)
        return f"factors {_numbers(factors)} and offsets {_numbers(offsets)}"
    means = _numbers(-one.offset / one.scale for one in inputs)
    return f"means {means} and ranges {_numbers(1 / one.scale for one in inputs)}"


def _numbers(values: Iterable[Fraction]) -> str:
    return f"({', '.join(map(_number, values))})"


def _number(value: Fraction) -> str:
    return repr(float(value)).removesuffix(".0")
