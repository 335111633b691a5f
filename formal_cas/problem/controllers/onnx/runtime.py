"""Compares the reading of an ONNX file with onnxruntime, which shares no code with the reader.

The runtime computes in float32, so the two differ a little. They may differ by the proved bound
on float32 rounding at that point, and by no more. A right reading therefore never fails.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
import onnx

from formal_cas._arrays import Floats
from formal_cas.errors import InputError, ToolError
from formal_cas.problem.controllers.arithmetic import FLOAT32
from formal_cas.problem.controllers.controller import Span
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.controllers.onnx.graph import read_graph
from formal_cas.problem.controllers.onnx.walk import graph_inputs
from formal_cas.problem.controllers.quantised import QuantisedNetwork
from formal_cas.problem.controllers.rounded import rounding_errors

if TYPE_CHECKING:
    from formal_cas.problem.controllers.loading import LoadedNetwork, OnnxOrigin

POINTS = 64
# The bound is costly, so it is worked out only where the two differ most.
_POINTS_BOUNDED = 3
# A smaller share of the greatest score needs no bound: two layers of 64 neurons may round so far.
_CLOSE = FLOAT32.gamma(128)
# Scaled inputs are near 1 and raw ones reach thousands, so points have sizes from 10^-2 to 10^4.
_DECADES = (-2, 4)


class NotComparedError(Exception):
    """Why the comparison could not be made."""


def compare(file: "LoadedNetwork", origin: "OnnxOrigin") -> None:
    """Raises `ToolError` on a difference."""
    fed = _points(origin)
    raw = np.array(
        [
            [(Fraction(x) - m.offset) / m.scale for x, m in zip(row, origin.given, strict=True)]
            for row in fed.tolist()
        ]
    )
    scores, results = _run(file, origin, fed)
    tops = [_top(result, origin) for result in results]
    if isinstance(file.controller, QuantisedNetwork):
        differing = _quantised(file.controller, raw, scores, tops)
    else:
        differing = _floating(
            file, origin, fed, file.controller.outputs(raw.astype(float)), scores, tops
        )
    for point in differing:
        raise ToolError(
            f"{file.path}: formal-cas and onnxruntime compute different scores for the graph's "
            f"inputs {fed[point].tolist()}, so one of them misreads the file; please report this"
        )


def _points(origin: "OnnxOrigin") -> Floats:
    """Inputs for the graph, each exactly a float32, spread around the graph's own means."""
    random, maps = np.random.default_rng(0), origin.graph.controller.inputs
    values = random.normal(size=(POINTS, len(maps))) * np.logspace(*_DECADES, POINTS)[:, None]
    values[1::2] *= 10 ** random.uniform(-2, 0, values[1::2].shape)
    for column, one in zip(values.T, maps, strict=True):
        if one.scale:
            column[:] = float(one.mean) + float(one.spread) * column
    return np.clip(values, -1e30, 1e30).astype(np.float32).astype(np.float64)


def _run(file: "LoadedNetwork", origin: "OnnxOrigin", fed: Floats) -> tuple[Floats, list[Any]]:
    """The runtime's scores at each point, if a tensor holds them, and its output."""
    try:
        import onnxruntime  # type: ignore[import-untyped,unused-ignore]
    except ImportError:
        raise NotComparedError("it is not installed") from None
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    model = onnx.ModelProto.FromString(file.files[file.path.name])
    names = list(dict.fromkeys([origin.graph.scores or origin.graph.output, origin.graph.output]))
    for name in set(names) - {value.name for value in model.graph.output}:
        model.graph.output.add(name=name)
    inputs = graph_inputs(model)
    ends = np.cumsum([np.prod(shape, dtype=int) for shape, _ in inputs.values()])
    try:
        onnx.load_external_data_for_model(model, str(file.path.parent))
        session = onnxruntime.InferenceSession(
            model.SerializeToString(),
            options,
            providers=["CPUExecutionProvider"],
            enable_fallback=False,
        )
        runs = []
        for point in fed:
            parts = zip(inputs.items(), np.split(point, ends), strict=False)
            feed = {
                name: part.astype(dtype).reshape(shape) for (name, (shape, dtype)), part in parts
            }
            runs.append(session.run(names, feed))
    except Exception as error:  # The runtime's errors share no base class.
        reason = " ".join(str(error).split())[:200]
        raise NotComparedError(f"it cannot run the file: {reason}") from None
    scores = [np.ravel(run[0] if origin.graph.scores else ()) for run in runs]
    return np.array(scores, np.float64), [run[-1] for run in runs]


def _top(result: Any, origin: "OnnxOrigin") -> set[int]:
    """The advisories that the graph's output favours. It is a choice, scores or a list of maps."""
    values = np.ravel(list(result[0].values()) if isinstance(result, list) else result)
    if len(values) == 1 < origin.graph.controller.output_count:
        return {int(values[0])}
    top = values.max() if origin.best == "max" else values.min()
    return set(np.flatnonzero(values == top).tolist())


def _floating(
    file: "LoadedNetwork",
    origin: "OnnxOrigin",
    fed: Floats,
    outputs: Floats,
    theirs: Floats,
    tops: list[set[int]],
) -> Iterator[int]:
    """Points at which the scores, or the winners, differ by more than rounding explains."""

    def box(at: int) -> list[Span]:
        return [(Fraction(x), Fraction(x)) for x in fed[at].tolist()]

    if theirs.size:
        ours = outputs * file.network.output_scale + file.network.output_offset
        ours = ours[:, -theirs.shape[1] :]  # Of two classes' scores (0, z), a tensor holds only z.
        if ours.shape != theirs.shape:
            yield 0
        gaps = np.nan_to_num(abs(ours - theirs), nan=np.inf)
        shares = gaps.max(axis=1) / (abs(ours).max(axis=1) + FLOAT32.least_normal)
        if worst := [at for at in np.argsort(-shares)[:_POINTS_BOUNDED] if shares[at] > _CLOSE]:
            network = _unmerged(file, origin, origin.graph.scores)
            for at in worst:
                errors = rounding_errors(network, box(at), FLOAT32) * abs(network.output_scale)
                if (gaps[at] > errors).any():
                    yield at
    if others := [at for at, top in enumerate(tops) if outputs[at].argmax() not in top]:
        # Where our winner's lead is greatest, rounding is least likely to be the cause.
        others.sort(
            key=lambda at: outputs[at, [*tops[at]]].max(initial=-np.inf) - outputs[at].max()
        )
        network = _unmerged(file, origin, origin.graph.output)
        network = network.negated() if origin.best == "min" else network
        yield from (at for at in others[:_POINTS_BOUNDED] if network.sure_winners(box(at), FLOAT32))


def _unmerged(file: "LoadedNetwork", origin: "OnnxOrigin", tensor: str | None) -> Network:
    """The graph up to a tensor, with a layer for each operation that rounds."""
    try:
        graph = read_graph(file.files[file.path.name], file.path, origin.best, tensor, rounds=True)
    except InputError:
        raise NotComparedError("the two differ, and the graph's rounding has no bound") from None
    assert isinstance(graph.controller, Network)
    return graph.controller


def _quantised(
    network: QuantisedNetwork, raw: Any, theirs: Floats, tops: list[set[int]]
) -> Iterator[int]:
    """Points at which the runtime's scores, or its winners, are not among the possible ones."""
    integers = np.array([network.input_integers([(x, x) for x in row]) for row in raw], np.float64)
    lows, highs = network.output_bounds(integers[..., 0], integers[..., 1])
    for at, (low, high, top) in enumerate(zip(lows, highs, tops, strict=True)):
        outputs = theirs[at] / network.output_scale
        # The outputs have a zero point taken off, so one shift must bring all within their bounds.
        spare = FLOAT32.gamma(16) * abs(outputs).max()
        if (low - outputs).max() > (high - outputs).min() + spare or min(high[[*top]]) < low.max():
            yield at
