"""A network file and a spec's `means`, `ranges` and `best`, made into the network to verify."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Literal

import numpy as np

from formal_cas.errors import InputError
from formal_cas.problem.controllers.controller import Controller
from formal_cas.problem.controllers.files import read_network_file
from formal_cas.problem.controllers.network import InputMap, Network
from formal_cas.problem.controllers.nnet.format import parse_nnet


@dataclass(frozen=True)
class LoadedNetwork:
    """A controller, with what a proof records about its origin."""

    controller: Controller
    path: Path
    sha256: str
    """Of the very bytes that were parsed."""
    files: dict[str, bytes]
    """Each file that was read, by its name relative to the network's folder; the network first."""
    scaling: str
    """The assumption on how the file is read, its clipping and scaling first. It has no path."""
    warnings: tuple[str, ...]
    folded: tuple[str, ...] = ()
    """The file's arithmetic beyond the plain form, whose float32 rounding is not known here."""
    exact_scores: bool = True
    """Whether the file's own outputs are exactly `output * output_scale + output_offset`. If not,
    they only have the same winner."""

    @property
    def network(self) -> Network:
        """The controller, for code that handles only this kind."""
        if not isinstance(self.controller, Network):
            raise InputError(
                f"{self.path}: this needs a floating-point network, "
                f"but the file holds a {self.controller.noun}"
            )
        return self.controller


@dataclass(frozen=True)
class _Reading:
    """What a format's reader and the spec's scaling make of a file."""

    network: Network
    scaling: str
    warnings: tuple[str, ...] = ()
    folded: tuple[str, ...] = ()
    external_files: dict[str, bytes] = field(default_factory=dict)
    exact_scores: bool = True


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
        raise InputError(
            f"{path}: the name of a network file must end in .nnet or .onnx; "
            "export a network of any other format to ONNX"
        )
    if best not in ("max", "min"):
        raise InputError(f'{path}: networks.best is {best!r}; it must be "max" or "min"')
    content = read_network_file(path)
    try:
        if path.suffix.lower() == ".nnet":
            reading = _load_nnet(content, path, means, ranges)
        else:
            reading = _load_onnx(content, path, means, ranges, best)
        for one in reading.network.inputs:
            one.approximate(np.empty(0))  # Every engine converts these to floats.
    except OverflowError:
        raise InputError(f"{path}: the inputs' clipping or scaling overflows float64") from None
    network, scaling = reading.network, reading.scaling
    if best == "min":
        network = network.negated()
        scaling += "; the least score wins"
    digest = hashlib.sha256(content).hexdigest()
    files = {path.name: content, **reading.external_files}
    return LoadedNetwork(
        network,
        path,
        digest,
        files,
        scaling + ".",
        reading.warnings,
        reading.folded,
        reading.exact_scores,
    )


_Values = Sequence[Fraction] | None
_SET_SCALING = (
    "so the networks get raw values in ft, ft/s, s and radians. If they were trained on scaled "
    "inputs, set networks.means and networks.ranges."
)


def _load_nnet(content: bytes, path: Path, means: _Values, ranges: _Values) -> _Reading:
    network = parse_nnet(content, path)
    header = network.inputs
    given = _given_scaling(path, len(header), means, ranges)
    if given is None:
        scaling = f"Network inputs are {_describe(header)}, as the .nnet header says"
        if any(one != InputMap() for one in header):
            return _Reading(network, scaling)
        warning = f"The .nnet header gives no clipping and no scaling, {_SET_SCALING}"
        return _Reading(network, scaling, (warning,))
    inputs = tuple(
        replace(own, scale=new.scale, offset=new.offset)
        for own, new in zip(header, given, strict=True)
    )
    scaling = (
        f"Network inputs are {_describe(inputs)}: the spec's scaling overrides the .nnet "
        f"header's {_means_and_ranges(header)}"
    )
    return _Reading(replace(network, inputs=inputs), scaling)


def _load_onnx(
    content: bytes, path: Path, means: _Values, ranges: _Values, best: Literal["max", "min"]
) -> _Reading:
    # Importing onnx takes a good part of a second, which users of .nnet files need not pay.
    from formal_cas.problem.controllers.onnx.graph import parse_onnx

    parsed = parse_onnx(content, path, best)
    network = parsed.network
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
        if parsed.log.maps_inputs:
            parsed.log.fold("the spec's input scaling followed by the graph's own")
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
                f"Neither the ONNX graph nor the spec gives any input scaling, {_SET_SCALING}",
            )
    if parsed.rounds_square_roots:
        scaling += (
            "; each BatchNormalization factor, scale / √(variance + epsilon), is taken as its "
            "nearest float64, and the claim is about the network with those factors"
        )
    plain = not parsed.log.folded and not parsed.chooses
    return _Reading(network, scaling, warnings, parsed.log.folded, parsed.external_files, plain)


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
    means = _numbers(one.mean for one in inputs)
    return f"means {means} and ranges {_numbers(one.spread for one in inputs)}"


def _numbers(values: Iterable[Fraction]) -> str:
    return f"({', '.join(map(_number, values))})"


def _number(value: Fraction) -> str:
    return repr(float(value)).removesuffix(".0")
