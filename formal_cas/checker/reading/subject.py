"""What a folder's verdict is about: its system and its networks, as `problem/` reads them."""

import posixpath

from formal_cas.checker.reading.folder import Folder
from formal_cas.checker.rejection import FlawError, require, require_covered
from formal_cas.errors import InputError
from formal_cas.problem.controllers.limits import MAX_FILE_BYTES
from formal_cas.problem.model.clock import check_horizon
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet, file_name
from formal_cas.problem.spec.loading import MAX_SPEC_BYTES, parse_spec
from formal_cas.problem.text import decode_text


class Subject:
    """A file's name is checked before it is opened, and the very bytes parsed are checked after."""

    def __init__(self, folder: Folder) -> None:
        self.folder, path = folder, folder.root / "spec.toml"
        try:
            spec = parse_spec(decode_text(folder.read("spec.toml", MAX_SPEC_BYTES), path), path)
            self.system = system_for(spec)
            check_horizon(spec, self.system.clock)
            # A further file must be in `network_files` and `sources`, or nothing would tie it down.
            require_covered(spec.intruder.files is None, "intruder.files")
            names = network_files(self.system)
            for name in names.values():
                folder.path_of(name)
            self.networks = NetworkSet(self.system)
        except InputError as error:
            raise FlawError(str(error)) from error
        # For each network's file, the names of that file and of its external weights.
        self.sources: dict[str, list[str]] = {}
        for name, loaded in {names[use]: one for use, one in self.networks.files.items()}.items():
            self.sources[name] = [posixpath.join(posixpath.dirname(name), n) for n in loaded.files]
            for source, content in zip(self.sources[name], loaded.files.values(), strict=True):
                same = content == folder.read(source, MAX_FILE_BYTES)
                require(same, f"{source} changed while it was read")


def network_files(system: System) -> dict[tuple[int, int], str]:
    """The file for each previous advisory and place in `networks.taus` that can be asked."""
    return {
        (previous, tau_index): file_name(system, system.spec.networks.files, previous, tau_index)
        for tau_index in range(system.clock.network_count)
        for previous in range(len(system.table))
    }
