"""Turns torch modules and `Network` objects into files, which a proof folder needs."""

import logging
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

from formal_cas.errors import InputError
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.controllers.nnet.saving import save_nnet
from formal_cas.problem.controllers.sequential import from_sequential
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.spec.loading import load_spec
from formal_cas.problem.spec.schema import Spec

# One torch module for all; or one for each previous advisory, in their order; or such a list for
# each of `networks.taus`. In a list, each is a `Network` or a torch module.
Networks: TypeAlias = Any
# The file of each network that `load_network` read from ONNX.
ONNX_FILES = WeakKeyDictionary[Network, Path]()


@contextmanager
def networks_as_files(
    source: Path | Mapping[str, Any], overrides: Sequence[str], networks: Networks | None
) -> Iterator[list[str]]:
    """The overrides under which the spec names these networks, while the block runs."""
    if networks is None:
        yield list(overrides)
        return
    with tempfile.TemporaryDirectory(prefix="formal-cas-") as folder:

        def naming(name: str) -> list[str]:
            pattern = (Path(folder) / name).as_posix()
            return [*overrides, f"networks.files={pattern}", "networks.first_index=0"]

        if _is_module(networks):
            spec = load_spec(source, naming("module.onnx"))
            (Path(folder) / "module.onnx").write_bytes(_exported(networks, spec, "networks"))
            yield naming("module.onnx")
            return
        stem = "prev{prev}_tau{tau}" if isinstance(networks, Mapping) else "prev{prev}"
        spec = load_spec(source, naming(f"{stem}.nnet"))
        members = [
            (Path(folder) / stem.format(prev=previous, tau=tau), _place(tau, previous), network)
            for tau, row in _rows(spec, networks).items()
            for previous, network in enumerate(row)
        ]
        _warn_of_simplified([network for _, _, network in members], spec)
        yield naming(stem + _write(members, spec))


def _warn_of_simplified(networks: Sequence[Any], spec: Spec) -> None:
    files = [ONNX_FILES[one] for one in networks if isinstance(one, Network) and one in ONNX_FILES]
    if files and spec.networks.arithmetic != "exact":
        logging.getLogger("formal_cas").warning(
            "This float32 result is not about %s: load_network merges a graph's steps and leaves "
            "out its ending, so the file may round differently. Name the file in networks.files "
            "instead.",
            files[0],
        )


def _place(tau: int | None, previous: int) -> str:
    return "networks" + ("" if tau is None else f"[{tau}]") + f"[{previous}]"


def _write(members: list[tuple[Path, str, Any]], spec: Spec) -> str:
    """Writes each network in a format that holds them all, and returns its suffix."""
    try:
        plain = [_as_network(spec, network, place) for _, place, network in members]
    except InputError:
        if not all(_is_module(network) for _, _, network in members):
            raise
        exports: dict[int, bytes] = {}
        for path, place, module in members:
            if id(module) not in exports:
                exports[id(module)] = _exported(module, spec, place)
            path.with_suffix(".onnx").write_bytes(exports[id(module)])
        return ".onnx"
    for (path, _, _), network in zip(members, plain, strict=True):
        save_nnet(network, path.with_suffix(".nnet"))
    return ".nnet"


def _is_module(network: object) -> bool:
    torch = sys.modules.get("torch")  # Whoever has a module has imported it.
    return torch is not None and isinstance(network, torch.nn.Module)


def _exported(module: Any, spec: Spec, place: str) -> bytes:
    """The module's ONNX export, for one tensor that holds the inputs of one state."""
    import torch

    like = next(module.parameters(), torch.zeros(1))
    example = like.new_zeros(1, len(spec.networks.inputs))
    try:
        # Unlike a trace, this exporter refuses a module whose path depends on its input.
        with warnings.catch_warnings(action="ignore"):
            program: Any = torch.onnx.export(module, (example,), dynamo=True, verbose=False)
    except ImportError as error:
        raise InputError(f"{place}: exporting a module needs the `train` extra: {error}") from None
    except Exception as error:  # The module's own code may raise anything.
        cause = str(error.__cause__ or error).strip().partition("\n")[0]
        raise InputError(
            f"{place}: torch cannot export {type(module).__name__} for one tensor of shape "
            f"{list(example.shape)}: {cause}"
        ) from error
    model = program.model_proto
    for part in (model.graph, *model.graph.node):  # These notes hold the paths of the user's code.
        part.ClearField("metadata_props")
    return bytes(model.SerializeToString())


def _rows(spec: Spec, networks: Any) -> dict[int | None, Sequence[Any]]:
    rows: dict[int | None, Sequence[Any]] = {}
    if isinstance(networks, Mapping):
        if set(networks) != set(spec.networks.taus or ()):
            spec.refuse("networks.taus", f"differs from the keys of `networks`, {list(networks)}")
        rows.update(networks.items())
    else:
        rows[None] = networks
    advisories = system_for(spec).advisories
    for row in rows.values():
        if not isinstance(row, Sequence) or len(row) != len(advisories):
            raise InputError(
                f"networks: expected a list of {len(advisories)}, one for each previous advisory: "
                + ", ".join(advisories)
            )
    return rows


def _as_network(spec: Spec, network: Any, place: str) -> Network:
    if not isinstance(network, Network):
        try:
            return from_sequential(network)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    if network.output_scale < 0 and spec.networks.best == "min":
        spec.refuse("networks.best", f"{place} already takes its least score; say so only once")
    return network
