"""The controllers that a spec names, checked against its system and against onnxruntime."""

import re
from fractions import Fraction
from itertools import product
from pathlib import Path

from formal_cas.errors import InputError
from formal_cas.problem.controllers.arithmetic import arithmetic_named
from formal_cas.problem.controllers.controller import Controller
from formal_cas.problem.controllers.loading import (
    SET_SCALING,
    LoadedNetwork,
    compare_with_runtime,
    load_network,
)
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.controllers.tables.loading import is_table, load_tables
from formal_cas.problem.controllers.tables.table import Table
from formal_cas.problem.model.system import System

_FIELD = re.compile(r"\{(prev|tau|tau_index)(?::(0?\d{1,2})?d?)?\}")


def file_name(system: System, pattern: str, previous: int, tau_index: int) -> str:
    """The pattern with its fields filled in. Backslashes part folders, as on Windows."""
    first, taus = system.spec.networks.first_index, system.clock.network_taus or (0,)
    values = {"prev": first + previous, "tau": taus[tau_index], "tau_index": first + tau_index}
    return _FIELD.sub(
        lambda field: format(values[field[1]], f"{field[2] or ''}d"), pattern
    ).replace("\\", "/")


class NetworkSet:
    """The controllers of one aircraft. `key` names its file pattern in the spec."""

    def __init__(self, system: System, key: str = "networks.files") -> None:
        self.system, self.key = system, key
        spec, is_own = system.spec, key == "networks.files"
        self.pattern = spec.networks.files if is_own else str(spec.intruder.files)
        self.arithmetic = arithmetic_named(spec.networks.arithmetic)
        self._check_keys()
        loaded: dict[str, dict[tuple[int, int], LoadedNetwork]] = {}
        # A warning for each reason why a file was not compared with onnxruntime.
        self.not_compared: list[str] = []
        # By the previous advisory and the place in `networks.taus`.
        self.files: dict[tuple[int, int], LoadedNetwork] = {}
        counts = range(system.clock.network_count), range(len(system.table))
        uses = [(previous, tau_index) for tau_index, previous in product(*counts)]
        for use in uses:
            name = file_name(system, self.pattern, *use)
            if name not in loaded:
                path = system.spec.path().parent / name
                loaded[name] = (
                    load_tables(path, system)
                    if is_table(path)
                    else dict.fromkeys(uses, self._load(path))
                )
            self.files[use] = loaded[name][use]
        # An equipped intruder's controllers. They are these, unless it has files of its own.
        self.intruder: NetworkSet | None = self if system.is_equipped else None
        if is_own and self.intruder and spec.intruder.files is not None:
            self.intruder = NetworkSet(system, "intruder.files")
            self.not_compared += self.intruder.not_compared
        elif self.intruder and spec.intruder.coordination != "none":
            self._check_second_best()

    @property
    def aircraft(self) -> list["NetworkSet"]:
        """This set, and then the intruder's if it has files of its own."""
        return [self, self.intruder] if self.intruder and self.intruder is not self else [self]

    def _check_second_best(self) -> None:
        """Coordination takes the best of some advisories, so it needs the order of all scores."""
        for file in self.files.values():
            if isinstance(file.controller, Table) and not file.controller.has_scores:
                cause = "only names an advisory in each row, so it has no second best; give scores"
            elif file.onnx and file.onnx.graph.rounds_a_softmax:
                cause = "ends in a softmax, which may round low scores to a tie; leave it out"
            else:
                continue
            self.system.spec.refuse("intruder.coordination", f"{file.path} {cause}")

    def _check_keys(self) -> None:
        spec = self.system.spec
        for field in _FIELD.finditer(self.pattern):
            if field[1] != "prev" and not self.system.clock.network_taus:
                spec.refuse(
                    self.key,
                    f"has {{{field[1]}}}, but this system's networks take τ as an input",
                )

    def _load(self, path: Path) -> LoadedNetwork:
        spec = self.system.spec
        means, ranges = (
            None if values is None else [Fraction(value) for value in values]
            for values in (spec.networks.means, spec.networks.ranges)
        )
        if spec.networks.lookup != "nearest":
            spec.refuse("networks.lookup", f"is for a table, and {path} is a network; remove it")
        loaded = load_network(
            path,
            means=means,
            ranges=ranges,
            best=spec.networks.best,
            output=spec.networks.output,
            arithmetic=self.arithmetic,
        )
        inputs, outputs = loaded.controller.input_count, loaded.controller.output_count
        if inputs != len(spec.networks.inputs):
            raise InputError(
                f"{path}: the network has {inputs} inputs, but networks.inputs in "
                f"{spec.path()} names {len(spec.networks.inputs)}"
            )
        if outputs != len(self.system.table):
            raise InputError(
                f"{path}: the network has {outputs} outputs, but the {spec.system} "
                f"system has {len(self.system.table)} advisories"
                + "; if its graph has other outputs, choose one with networks.output"
                * bool(loaded.onnx)
            )
        self.not_compared += [w for w in compare_with_runtime(loaded) if w not in self.not_compared]
        return loaded

    def controller(self, previous: int, tau: Fraction | int) -> Controller:
        return self.files[previous, self.system.clock.network_index(tau)].controller

    def network(self, previous: int, tau: Fraction | int) -> Network:
        """The controller, for code that handles only networks. Any other kind is refused."""
        return self.files[previous, self.system.clock.network_index(tau)].network

    @property
    def assumptions(self) -> list[str]:
        sentences = (
            "For the intruder: " * (one is not self) + sentence
            for one in self.aircraft
            for file in one.files.values()
            for sentence in (file.scaling, *file.controller.assumptions(self.arithmetic))
        )
        return list(dict.fromkeys(sentences))

    @property
    def warnings(self) -> list[str]:
        warnings = (
            w for one in self.aircraft for file in one.files.values() for w in file.warnings
        )
        if not all(name.isidentifier() for name in self.system.spec.networks.inputs):
            warnings = (text for text in warnings if SET_SCALING not in text)  # Expressions scale.
        return list(dict.fromkeys([*warnings, *self.not_compared]))
