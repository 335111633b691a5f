"""Specs whose networks are objects in memory. They become files, as a proof folder needs."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from formal_cas.errors import InputError
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.controllers.nnet.saving import save_nnet
from formal_cas.problem.controllers.sequential import from_sequential
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.spec.loading import load_spec
from formal_cas.problem.spec.schema import Spec

# One for each previous advisory, in their order; or such a list for each of `networks.taus`.
# Each is a `Network` or a `torch.nn.Sequential`.
Networks: TypeAlias = Sequence[Any] | Mapping[int, Sequence[Any]]


@contextmanager
def networks_as_files(
    path: Path, overrides: Sequence[str], networks: Networks | None
) -> Iterator[list[str]]:
    """The overrides under which the spec at `path` names these networks, while the block runs."""
    if networks is None:
        yield list(overrides)
        return
    with tempfile.TemporaryDirectory(prefix="formal-cas-") as folder:
        name = "prev{prev}_tau{tau}.nnet" if isinstance(networks, Mapping) else "prev{prev}.nnet"
        pattern = Path(folder) / name
        overrides = [*overrides, f"networks.files={pattern.as_posix()}", "networks.first_index=0"]
        spec = load_spec(path, overrides)
        for tau, row in _rows(spec, networks).items():
            for previous, network in enumerate(row):
                place = "networks" + ("" if tau is None else f"[{tau}]") + f"[{previous}]"
                file = Path(folder) / name.format(prev=previous, tau=tau)
                save_nnet(_as_network(spec, network, place), file)
        yield overrides


def _rows(spec: Spec, networks: Networks) -> dict[int | None, Sequence[Any]]:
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
