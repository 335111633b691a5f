"""The networks that a spec names, checked against its system."""

import re
from fractions import Fraction
from pathlib import Path

from formal_cas.errors import InputError
from formal_cas.networks.loading import LoadedNetwork, load_network
from formal_cas.networks.network import Network
from formal_cas.systems.system import System

TAU_AXIS = 3
_FIELD = re.compile(r"\{(prev|tau)(?::(0?\d{1,2})?d?)?\}")


def file_name(pattern: str, prev: int, tau: int | None) -> str:
    """The pattern with its fields filled in. Backslashes part folders, as on Windows."""
    values = {"prev": prev, "tau": tau}
    return _FIELD.sub(
        lambda field: format(values[field[1]], f"{field[2] or ''}d"), pattern
    ).replace("\\", "/")


class NetworkSet:
    def __init__(self, system: System) -> None:
        self._system = system
        settings = system.spec.networks
        self._check_pattern()
        axes = (*system.axes, "tau")
        # For each input of the networks, the axis that feeds it.
        self.input_axes = tuple(axes.index(name) for name in settings.inputs)
        loaded: dict[str, LoadedNetwork] = {}
        self.files: dict[tuple[int, int | None], LoadedNetwork] = {}
        for tau in settings.taus or (None,):
            for previous in range(len(system.advisories)):
                name = file_name(settings.files, settings.first_index + previous, tau)
                if name not in loaded:
                    loaded[name] = self._load(system.spec.path().parent / name)
                self.files[previous, tau] = loaded[name]

    def _check_pattern(self) -> None:
        spec = self._system.spec
        fields = {field[1] for field in _FIELD.finditer(spec.networks.files)}
        if "tau" in fields and self._system.tau_is_an_axis:
            spec.refuse(
                "networks.files", "has {tau}, but this system's networks take τ as an input"
            )

    def _load(self, path: Path) -> LoadedNetwork:
        settings = self._system.spec.networks
        means, ranges = (
            None if values is None else [Fraction(value) for value in values]
            for values in (settings.means, settings.ranges)
        )
        loaded = load_network(path, means=means, ranges=ranges, best=settings.best)
        inputs, outputs = len(loaded.network.inputs), loaded.network.output_count
        if inputs != len(settings.inputs):
            raise InputError(
                f"{path}: the network has {inputs} inputs, but networks.inputs in "
                f"{self._system.spec.path()} names {len(settings.inputs)}"
            )
        if outputs != len(self._system.advisories):
            raise InputError(
                f"{path}: the network has {outputs} outputs, but the {self._system.spec.system} "
                f"system has {len(self._system.advisories)} advisories"
            )
        return loaded

    def network(self, previous: int, tau: Fraction) -> Network:
        return self.files[previous, self._system.network_tau(tau)].network

    @property
    def assumptions(self) -> list[str]:
        return list(dict.fromkeys(file.scaling for file in self.files.values()))

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(text for file in self.files.values() for text in file.warnings))
