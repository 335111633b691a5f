"""The folder of a repair: a spec with its networks, the checkpoint, and the proof within it.

Each spec to keep has a sub-folder, with the same networks and a proof of its own.
"""

from collections.abc import Mapping
from contextlib import suppress
from copy import copy
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path

from formal_cas.errors import InputError
from formal_cas.problem.controllers.network import Network
from formal_cas.proof.stored_inputs import input_files
from formal_cas.repairing.checkpoint import CHECKPOINT
from formal_cas.repairing.members import Case, Members
from formal_cas.repairing.network_files import rewritten
from formal_cas.storage.folder import remove_own_files, require_writable, write_folder
from formal_cas.storage.manifest import MANIFEST, PROOF_FILES

RECORD, CARD, PROOF, SPEC, KEPT = "repair.json", "card.md", "proof", "spec.toml", "kept"


def _files_of(case: Case, contents: Mapping[int, bytes]) -> dict[str, bytes]:
    """The case's spec and networks, with new contents for some members.

    An equipped intruder gets them too, unless it has files of its own.
    """
    changed = {
        file.path: replace(file, files={file.path.name: contents[member]})
        for file, member in zip(case.files, case.members.tolist(), strict=True)
        if member in contents
    }
    goal = copy(case.goal)
    goal.networks = copy(goal.networks)
    goal.networks.files = {k: changed.get(one.path, one) for k, one in goal.networks.files.items()}
    if case.goal.networks.intruder is case.goal.networks:
        goal.networks.intruder = goal.networks
    return input_files(goal)


class Destination:
    def __init__(self, folder: Path, members: Members) -> None:
        self.folder, self._members = folder, members
        # One for each case.
        self.folders = [folder, *(self._kept(number) for number in range(1, len(members.cases)))]
        for case in members.cases:
            files = (file for one in case.goal.networks.aircraft for file in one.files.values())
            for path in (case.goal.spec.path(), *dict.fromkeys(file.path for file in files)):
                places = path.resolve(), path.parent.resolve()
                if any(one.is_relative_to(folder.resolve()) for one in places):
                    raise InputError(
                        f"{folder}: it holds {path}, and a repair never writes where its originals "
                        "are; choose another folder"
                    )
        for own, case in zip(self.folders, members.cases, strict=True):
            names = [*input_files(case.goal), MANIFEST, RECORD, CARD, CHECKPOINT]
            require_writable(own, RECORD, names)
            require_writable(own / PROOF, "verdict.json", PROOF_FILES)

    def _kept(self, number: int) -> Path:
        return self.folder / KEPT / str(number)

    def write(self, changed: Mapping[int, Network], others: Mapping[str, bytes]) -> None:
        """A network that is not among the changed is copied, byte for byte."""
        main, *kept = self._members.cases
        settings, files = main.goal.spec.networks, self._members.files
        reading = settings.best, settings.output, main.goal.networks.arithmetic
        contents = {n: rewritten(files[n], one.layers, *reading) for n, one in changed.items()}
        write_folder(self.folder, {**_files_of(main, contents), **others})
        for folder, case in zip(self.folders[1:], kept, strict=True):
            write_folder(folder, _files_of(case, contents))

    def remove_proofs(self) -> None:
        """Before the networks change, so that no proof lies beside networks that it is not of."""
        remove_own_files(self.folder / PROOF)
        for folder in takewhile(Path.is_dir, map(self._kept, count(1))):
            remove_own_files(folder / PROOF)
            remove_own_files(folder)
        with suppress(OSError):
            (self.folder / KEPT).rmdir()
