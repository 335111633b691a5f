"""A controller's file and the spec's `[networks]` keys, made into the controller to verify."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from formal_cas.errors import InputError
from formal_cas.problem.controllers.arithmetic import EXACT, Arithmetic
from formal_cas.problem.controllers.controller import Controller
from formal_cas.problem.controllers.files import read_network_file
from formal_cas.problem.controllers.network import InputMap, Network
from formal_cas.problem.controllers.nnet.format import parse_nnet
from formal_cas.problem.controllers.quantised import QuantisedNetwork

if TYPE_CHECKING:
    from formal_cas.problem.controllers.onnx.graph import Graph


@dataclass(frozen=True)
class OnnxOrigin:
    """How a controller was made from a graph, which the comparison with onnxruntime needs."""

    graph: "Graph"
    given: tuple[InputMap, ...]
    """The spec's scaling, which comes before the graph."""
    best: Literal["max", "min"]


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
    exact_scores: bool = True
    """Whether the file's own outputs are exactly `output * output_scale + output_offset`. If not,
    they only have the same winner."""
    onnx: OnnxOrigin | None = None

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

    network: Network | QuantisedNetwork
    scaling: str
    warnings: tuple[str, ...] = ()
    onnx: OnnxOrigin | None = None


def load_network(
    path: Path,
    *,
    means: Sequence[Fraction] | None = None,
    ranges: Sequence[Fraction] | None = None,
    best: Literal["max", "min"] = "max",
    output: str | None = None,
    arithmetic: Arithmetic = EXACT,
) -> LoadedNetwork:
    """Reads a .nnet or .onnx file. In the result, the greatest output always wins.

    `means` and `ranges` replace a .nnet file's scaling and keep its clipping; they are applied
    before an ONNX graph, which runs unchanged. Bounds on rounding hold only for a network that
    was read with that `arithmetic`.
    """
    path = Path(path)
    if path.suffix.lower() not in (".nnet", ".onnx"):
        raise InputError(
            f"{path}: the name of a network file must end in .nnet or .onnx; "
            "export a network of any other format to ONNX. A table, in .csv, .csv.gz or .npz, "
            "is read only through a spec"
        )
    if best not in ("max", "min"):
        raise InputError(f'{path}: networks.best is {best!r}; it must be "max" or "min"')
    content = read_network_file(path)
    try:
        if path.suffix.lower() == ".onnx":
            reading = _load_onnx(content, path, means, ranges, best, output, arithmetic)
        elif output is None:
            reading = _load_nnet(content, path, means, ranges)
        else:
            raise InputError(f"{path}: networks.output is only for ONNX files; remove it")
        for one in reading.network.inputs:
            one.approximate(np.empty(0))  # Every engine converts these to floats.
    except OverflowError:
        raise InputError(f"{path}: the inputs' clipping or scaling overflows float64") from None
    network, scaling, origin = reading.network, reading.scaling, reading.onnx
    if best == "min":
        network = network.negated()
        scaling += "; the least score wins"
    digest = hashlib.sha256(content).hexdigest()
    files = {path.name: content, **(origin.graph.external_files if origin else {})}
    is_exact = origin is None or origin.graph.exact_scores
    return LoadedNetwork(
        network, path, digest, files, scaling + ".", reading.warnings, is_exact, origin
    )


def compare_with_runtime(loaded: LoadedNetwork) -> list[str]:
    """Raises `ToolError` if onnxruntime reads an ONNX file otherwise.

    The result is a warning if the two could not be compared, and otherwise empty.
    """
    if loaded.onnx:
        from formal_cas.problem.controllers.onnx.runtime import NotComparedError, compare

        try:
            compare(loaded, loaded.onnx)
        except NotComparedError as reason:
            return [f"An ONNX file, as read, was not compared with onnxruntime: {reason}."]
    return []


_Values = Sequence[Fraction] | None
SET_SCALING = (
    "so the networks get raw values, in the spec's unit of length, seconds and radians. If they "
    "were trained on scaled inputs, set networks.means and networks.ranges."
)


def _load_nnet(content: bytes, path: Path, means: _Values, ranges: _Values) -> _Reading:
    network = parse_nnet(content, path)
    header = network.inputs
    given = _given_scaling(path, len(header), means, ranges)
    if given is None:
        scaling = f"Network inputs are {_describe(header)}, as the .nnet header says"
        if any(one != InputMap() for one in header):
            return _Reading(network, scaling)
        warning = f"The .nnet header gives no clipping and no scaling, {SET_SCALING}"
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
    content: bytes,
    path: Path,
    means: _Values,
    ranges: _Values,
    best: Literal["max", "min"],
    output: str | None,
    arithmetic: Arithmetic,
) -> _Reading:
    # Importing onnx takes a good part of a second, which users of .nnet files need not pay.
    from formal_cas.problem.controllers.onnx.graph import read_graph

    graph = read_graph(content, path, best, output)
    own = graph.controller.inputs
    given = _given_scaling(path, len(own), means, ranges)
    scaling, warnings = _onnx_scaling(own if graph.maps_inputs else None, given)
    if arithmetic.rounds or isinstance(graph.controller, QuantisedNetwork):
        # An input's bound allows for one scaling. If the spec has one, the graph's becomes layers.
        maps_inputs = given is None or not _is_scaled(given)
        graph = read_graph(content, path, best, output, rounds=True, maps_inputs=maps_inputs)
    given = given or (InputMap(),) * len(own)
    inputs = tuple(a.then(b) for a, b in zip(given, graph.controller.inputs, strict=True))
    network, scaling = replace(graph.controller, inputs=inputs), "; ".join([scaling, *graph.notes])
    return _Reading(network, scaling, warnings, OnnxOrigin(graph, given, best))


def _onnx_scaling(
    own: tuple[InputMap, ...] | None, given: tuple[InputMap, ...] | None
) -> tuple[str, tuple[str, ...]]:
    """The sentence and the warnings. `own` is None where branches scale an input differently."""
    if given is None:
        if own is None:
            return "Network inputs go to the ONNX graph as they are", ()
        scaling = f"Network inputs are {_describe(own)}, as the ONNX graph says"
        if _is_scaled(own):
            return scaling, ()
        warning = f"Neither the ONNX graph nor the spec gives any input scaling, {SET_SCALING}"
        return f"{scaling}, and the spec gives no scaling", (warning,)
    scaling = f"Network inputs are scaled with the spec's {_means_and_ranges(given)}, and "
    if own is None:
        return scaling + "then go to the ONNX graph", ()
    if all(one == InputMap() for one in own):
        return scaling + "the ONNX graph neither clips nor scales them", ()
    warning = (
        "The ONNX graph scales its inputs, and so do networks.means and networks.ranges. "
        "Both are applied; remove them from the spec if the graph takes raw values."
    )
    twice = _is_scaled(own) and _is_scaled(given)
    return f"{scaling}in the ONNX graph they are then {_describe(own)}", (warning,) * twice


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
