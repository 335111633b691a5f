"""What a folder's verdict is about: its system and its networks, as `problem/` reads them."""

import posixpath

from formal_cas.checker.reading.folder import Folder
from formal_cas.checker.rejection import FlawError, require
from formal_cas.errors import InputError
from formal_cas.problem.controllers.limits import MAX_TABLE_BYTES
from formal_cas.problem.controllers.loading import LoadedNetwork
from formal_cas.problem.model.clock import check_horizon
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet, file_name
from formal_cas.problem.spec.loading import MAX_SPEC_BYTES, parse_spec
from formal_cas.problem.text import decode_text

Use = tuple[int, int, int]  # 1 for the intruder, the previous advisory, and the place in `taus`


class Subject:
    """A file's name is checked before it is opened, and the very bytes parsed are checked after."""

    def __init__(self, folder: Folder) -> None:
        self.folder, path = folder, folder.root / "spec.toml"
        try:
            spec = parse_spec(decode_text(folder.read("spec.toml", MAX_SPEC_BYTES), path), path)
            self.system = system_for(spec)
            check_horizon(spec, self.system.clock)
            names = network_files(self.system)
            for name in names.values():
                folder.path_of(name)
            self.networks = NetworkSet(self.system)
        except InputError as error:
            raise FlawError(str(error)) from error
        files = {names[use]: loaded for use, loaded in loaded_files(self.networks).items()}
        self.sources = {name: sources_of(folder, name, loaded) for name, loaded in files.items()}


def sources_of(folder: Folder, name: str, loaded: LoadedNetwork) -> list[str]:
    """The names of a network's file and of its external weights, each as the manifest has it."""
    sources = [posixpath.join(posixpath.dirname(name), beside) for beside in loaded.files]
    for source, content in zip(sources, loaded.files.values(), strict=True):
        same = content == folder.read(source, MAX_TABLE_BYTES)
        require(same, f"{source} changed while it was read")
    return sources


def network_files(system: System) -> dict[Use, str]:
    """The file for each controller that can be asked."""
    own, theirs = system.spec.networks.files, system.spec.intruder.files
    return {
        (aircraft, previous, tau_index): file_name(system, pattern, previous, tau_index)
        for aircraft, pattern in enumerate([own, theirs or own] if system.is_equipped else [own])
        for tau_index in range(system.clock.network_count)
        for previous in range(len(system.table))
    }


def loaded_files(networks: NetworkSet) -> dict[Use, LoadedNetwork]:
    return {
        (aircraft, *use): loaded
        for aircraft, one in enumerate(filter(None, (networks, networks.intruder)))
        for use, loaded in one.files.items()
    }
