"""The variables that a VNN-LIB file declares, in version 1 or 2 of the format."""

import math
import re
from itertools import product
from pathlib import Path
from typing import NamedTuple

from formal_cas.errors import InputError
from formal_cas.problem.rules.s_expressions import Form
from formal_cas.problem.spec.values import shown

_MOST_VARIABLES = 2**16
_VERSION_1_NAME = re.compile(r"([XY])_(0|[1-9][0-9]{0,8})")
_SHAPED_TYPE = re.compile(r"(real|float16|float32|float64|bfloat16)\[([0-9]{1,9}(,[0-9]{1,9})*)?\]")
# SMT-LIB commands that change no meaning.
_IGNORED = ("set-logic", "set-info", "set-option", "check-sat", "get-model", "get-value", "exit")


class Declared(NamedTuple):
    """The names are in the order of the network's flattened inputs and outputs."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    names_a_float_type: bool


def read_declarations(forms: list[Form], path: Path) -> Declared:
    numbered: dict[str, dict[int, str]] = {"X": {}, "Y": {}}
    network: Declared | None = None
    for form in forms:
        match form:
            case ["declare-const", str(name), str(kind)] | [
                "declare-fun",
                str(name),
                [],
                str(kind),
            ]:
                if not (parts := _VERSION_1_NAME.fullmatch(name)) or kind.lower() != "real":
                    form.refuse(
                        f"expected a Real named like X_0 or Y_0, not {shown(name)} {shown(kind)}"
                    )
                if int(parts[2]) in numbered[parts[1]]:
                    form.refuse(f"{name} is declared twice")
                numbered[parts[1]][int(parts[2])] = name
            case ["vnnlib-version", str(version)]:
                if not re.fullmatch(r"<?[12](\.[0-9]+)*>?", version):
                    form.refuse(f"versions 1 and 2 of VNN-LIB are read, not {shown(version)}")
            case ["declare-network", str(), *_]:
                if network:
                    form.refuse("this is a second network; a property may be about only one")
                network = _network(form)
            case _ if form.head != "assert" and form.head not in _IGNORED:
                form.refuse(f"expected a declaration or an assert, not this {shown(form.head)}")
    if network and any(numbered.values()):
        raise InputError(f"{path}: it mixes declare-const, of version 1, with declare-network")
    for letter, names in numbered.items():
        if gaps := set(range(len(names))) - names.keys():
            raise InputError(f"{path}: {letter}_{min(gaps)} is not declared")
    inputs, outputs = (tuple(names[k] for k in sorted(names)) for names in numbered.values())
    return network or Declared(inputs, outputs, names_a_float_type=False)


def _network(form: Form) -> Declared:
    names: dict[str, list[str]] = {"declare-input": [], "declare-output": []}
    types, tensors = set(), set()
    for part in form[2:]:
        if not isinstance(part, Form) or part.head not in names:
            word = part.head if isinstance(part, Form) else part
            form.refuse(f"a network may have declare-input and declare-output, not {shown(word)}")
        if len(part) > 3:
            part.refuse(
                "a tensor cannot be chosen by its ONNX name; declare them in the graph's order"
            )
        if len(part) < 3 or not isinstance(name := part[1], str) or name in tensors:
            part.refuse("expected a new name, a type and a shape, as in X real [1, 5]")
        if not (shaped := _SHAPED_TYPE.fullmatch(str(part[2]).lower())):
            part.refuse(f"expected a real or float type and a shape, not {shown(part[2])}")
        if part.head == "declare-output" and names[part.head]:
            part.refuse("this is a second output; only the graph's first is read")
        shape = [int(size) for size in (shaped[2] or "").split(",") if size]
        if not all(shape) or len(names[part.head]) + math.prod(shape) > _MOST_VARIABLES:
            part.refuse(f"expected from 1 to {_MOST_VARIABLES} values")
        indices = (",".join(map(str, index)) for index in product(*map(range, shape)))
        names[part.head] += (f"{name}[{index}]" if shape else name for index in indices)
        types.add(shaped[1])
        tensors.add(name)
    return Declared(
        tuple(names["declare-input"]), tuple(names["declare-output"]), types != {"real"}
    )
