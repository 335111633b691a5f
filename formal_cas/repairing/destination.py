"""The folder of a repair: a spec with its networks, the checkpoint, and the proof within it."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from pathlib import Path

from formal_cas.errors import InputError
from formal_cas.problem.controllers.network import Network
from formal_cas.proof.stored_inputs import input_files
from formal_cas.repairing.checkpoint import CHECKPOINT
from formal_cas.repairing.members import Members
from formal_cas.repairing.network_files import rewritten
from formal_cas.storage.folder import remove_own_files, require_writable, write_folder
from formal_cas.storage.manifest import MANIFEST, PROOF_FILES

RECORD, CARD, PROOF, SPEC = "repair.json", "card.md", "proof", "spec.toml"


class Destination:
    def __init__(self, folder: Path, members: Members) -> None:
        self.folder, self._members, problem = folder, members, members.goal
        for path in (problem.spec.path(), *(file.path for file in members.files)):
            if any(
                one.is_relative_to(folder.resolve())
                for one in (path.resolve(), path.parent.resolve())
            ):
                raise InputError(
                    f"{folder}: it holds {path}, and a repair never writes where its originals "
                    "are; choose another folder"
                )
        require_writable(
            folder, RECORD, [*input_files(problem), MANIFEST, RECORD, CARD, CHECKPOINT]
        )
        require_writable(folder / PROOF, "verdict.json", PROOF_FILES)

    def write(self, changed: Mapping[int, Network], others: Mapping[str, bytes]) -> None:
        """A network that is not among the changed is copied, byte for byte."""
        problem, files = copy(self._members.goal), {}
        for member, network in changed.items():
            file = self._members.files[member]
            content = rewritten(file, network.layers, problem.spec.networks.best)
            files[file.path] = replace(file, files={file.path.name: content})
        problem.networks = copy(problem.networks)
        problem.networks.files = {
            key: files.get(file.path, file) for key, file in problem.networks.files.items()
        }
        write_folder(self.folder, {**input_files(problem), **others})

    def remove_proof(self) -> None:
        """Before the networks change, so that no proof lies beside networks that it is not of."""
        remove_own_files(self.folder / PROOF)
