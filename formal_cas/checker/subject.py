"""What a folder's verdict is about: its spec and its networks."""

import posixpath

from formal_cas.errors import InputError
from formal_cas.problem.controllers.limits import MAX_FILE_BYTES
from formal_cas.problem.model.clock import check_horizon
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet, file_name
from formal_cas.problem.spec.loading import MAX_SPEC_BYTES, parse_spec
from formal_cas.problem.text import decode_text

from .checked import Stated
from .claim import Claim
from .folder import Folder
from .network import Network, load_network
from .rejection import FlawError, reading, require
from .words import outside, sentence, settings


class Subject:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        spec = folder.read("spec.toml")
        with reading("spec.toml"):
            self.claim = claim = Claim(spec)
        self.networks: dict[str, Network] = {}
        self.sources: dict[str, list[str]] = {}  # each network's file, then its external weights
        for name in sorted(set(claim.network_files().values())):
            start = len(folder.names_read)
            self.networks[name] = network = load_network(folder, claim, name)
            self.sources[name] = list(dict.fromkeys(folder.names_read[start:]))
            refusal = f"{name}: its rounding in float32 is not known, since it has "
            require(not (claim.float32 and network.folded), refusal + ", ".join(network.folded))
        try:
            self.system = _read_system(folder)
            self.network_set = _read_networks(folder, self.system)
        except InputError as error:
            raise FlawError(str(error)) from error

    def stated(self) -> Stated:
        claim, hashes = self.claim, self.folder.hashes
        folded = {what for network in self.networks.values() for what in network.folded}
        return Stated(
            name=claim.name,
            requirements=claim.requirements,
            sentence=sentence(claim),
            settings=settings(claim, folded),
            outside=outside(claim),
            networks={name: hashes[name] for names in self.sources.values() for name in names},
        )


def _read_system(folder: Folder) -> System:
    path = folder.root / "spec.toml"
    spec = parse_spec(decode_text(folder.read("spec.toml", MAX_SPEC_BYTES), path), path)
    system = system_for(spec)
    check_horizon(spec, system.clock)
    return system


def _read_networks(folder: Folder, system: System) -> NetworkSet:
    """A name is checked before its file is opened, and the very bytes parsed are checked after."""
    for tau_index in range(system.clock.network_count):
        for previous in range(len(system.table)):
            folder.path_of(file_name(system, system.spec.networks.files, previous, tau_index))
    networks = NetworkSet(system)
    for loaded in {loaded.path: loaded for loaded in networks.files.values()}.values():
        beside = loaded.path.parent.relative_to(folder.root).as_posix()
        for relative, content in loaded.files.items():
            name = posixpath.normpath(posixpath.join(beside, relative))
            require(content == folder.read(name, MAX_FILE_BYTES), f"{name} changed as it was read")
    return networks
