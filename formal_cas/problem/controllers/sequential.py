"""Networks from a `torch.nn.Sequential`, known by its class names so that torch is not imported."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.errors import InputError
from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.building.affine import Inputs, as_affine
from formal_cas.problem.controllers.building.layers import network_of
from formal_cas.problem.controllers.building.vector import (
    Context,
    UnsupportedError,
    Vector,
    fractions,
)
from formal_cas.problem.controllers.network import InputMap, Network

_SUPPORTED = ("Linear", "ReLU", "Flatten", "Identity", "Dropout", "Sequential")


def from_sequential(
    module: Any,
    *,
    minimums: Sequence[float] | None = None,
    maximums: Sequence[float] | None = None,
    means: Sequence[float] | None = None,
    ranges: Sequence[float] | None = None,
    best: Literal["max", "min"] = "max",
) -> Network:
    """The network that clips each input, scales it as `(x - mean) / range`, and runs `module`.

    The weights are copied exactly. The other numbers are taken as float64, as in a .nnet file.
    """
    if best not in ("max", "min"):
        raise InputError(f'best is {best!r}; it must be "max" or "min"')
    steps = list(_steps(module, "module"))
    first = next((step for _, kind, step in steps if kind == "Linear"), None)
    if first is None:
        raise InputError("module: there is no Linear layer")
    maps = _input_maps(first.in_features, minimums, maximums, means, ranges)
    values: Vector = Inputs(Context(len(maps)), tuple(range(len(maps))), tuple(maps))
    place = "module"
    try:
        for place, kind, step in steps:  # noqa: B007 (the handler names the place)
            if kind == "Linear":
                if step.in_features != values.size:
                    raise UnsupportedError(
                        f"it takes {step.in_features} values, but gets {values.size}"
                    )
                values = values.dense(_values(step.weight))
                if step.bias is not None:
                    values = values.shift(fractions(_values(step.bias)))
            elif kind == "ReLU":
                values = values.activate(Kind.RELU)
            elif kind == "Dropout" and step.training:
                raise UnsupportedError("Dropout is random in training mode; call module.eval()")
        result, _ = network_of(as_affine(values))
    except UnsupportedError as error:
        raise InputError(f"{place}: {error}") from None
    return result.negated() if best == "min" else result


def _steps(module: Any, place: str) -> Iterator[tuple[str, str, Any]]:
    # The class that defines `forward` says what a module computes, whatever a subclass is called.
    owner = next((cls for cls in type(module).__mro__ if "forward" in vars(cls)), object)
    kind = owner.__name__
    if not owner.__module__.startswith("torch.nn.modules.") or kind not in _SUPPORTED:
        raise InputError(
            f"{place}: {type(module).__name__} is not supported; "
            f"the supported modules are torch.nn's {', '.join(_SUPPORTED)}"
        )
    if module._forward_hooks or module._forward_pre_hooks or "forward" in vars(module):
        raise InputError(f"{place}: a forward hook may change what {kind} computes; remove it")
    if kind == "Sequential":
        for index, child in enumerate(module):
            yield from _steps(child, f"{place}[{index}]")
    else:
        yield place, kind, module


def _values(parameter: Any) -> Floats:
    if not parameter.is_floating_point() or parameter.is_meta:
        raise UnsupportedError("its parameters must hold real floating-point values")
    values = np.array(parameter.detach().cpu().double().numpy(), np.float64)
    if not np.isfinite(values).all():
        raise UnsupportedError("a weight or bias is NaN or infinite")
    return values


def _input_maps(
    count: int,
    minimums: Sequence[float] | None,
    maximums: Sequence[float] | None,
    means: Sequence[float] | None,
    ranges: Sequence[float] | None,
) -> list[InputMap]:
    def given(name: str, values: Sequence[float] | None) -> list[Fraction | None]:
        if values is None:
            return [None] * count
        if len(values) != count or not all(map(math.isfinite, values)):
            raise InputError(f"{name} must hold {count} finite numbers, one for each input")
        return [Fraction(float(value)) for value in values]

    maps = []
    lows, highs = given("minimums", minimums), given("maximums", maximums)
    columns = zip(lows, highs, given("means", means), given("ranges", ranges), strict=True)
    for number, (low, high, mean, spread) in enumerate(columns, 1):
        if spread == 0:
            raise InputError(f"input {number}: its range is 0, and it is divided by it")
        if low is not None and high is not None and low > high:
            raise InputError(f"input {number}: its maximum is below its minimum")
        clipping = InputMap(minimum=low, maximum=high)
        maps.append(clipping.with_scaling(mean or Fraction(0), spread or Fraction(1)))
    return maps
