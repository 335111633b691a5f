"""The reviewer's own spec and network files, and how a folder's differ from them."""

import hashlib
import posixpath
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

from formal_cas.checker.core.coverage import keys_of
from formal_cas.checker.reading.subject import Subject, Use, loaded_files, network_files
from formal_cas.checker.rejection import UsageError, require
from formal_cas.errors import InputError
from formal_cas.problem.controllers.sameness import WHAT_IS_COMPARED, difference
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.model.system import System
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.spec.loading import MAX_SPEC_BYTES, parse_spec
from formal_cas.problem.text import decode_text, read_bytes
from formal_cas.problem.words.numbers import number

# These can be spelled in several ways, so `compared` takes their meaning from the system instead.
RESOLVED = {
    *("advisories", "advisories.name", "advisories.accel", "advisories.turn", "advisories.target"),
    *("advisories.sense", "advisories.preventive", "model.accel", "model.turn"),
    *("domain", "domain.h", "domain.own_rate", "domain.x", "domain.y", "domain.range"),
    *("domain.tau", "domain.entry", "initial.h", "initial.own_rate"),
    *("networks.files", "networks.first_index", "intruder.files"),
    *("initial.intruder_rate", "initial.x", "initial.y", "initial.heading", "initial.tau"),
}


class OwnSpec:
    def __init__(self, path: Path, overrides: Sequence[str]) -> None:
        self.path, self.overrides = path, list(overrides)
        try:
            content = read_bytes(path, MAX_SPEC_BYTES)
            self.system = system_for(parse_spec(decode_text(content, path), path, overrides))
        except InputError as error:
            raise UsageError(str(error)) from error
        self.sha256 = hashlib.sha256(content).hexdigest()
        self._files = {use: path.parent / name for use, name in network_files(self.system).items()}
        hashed = cache(_hash)
        for (aircraft, *_), file in self._files.items():
            if not hashed(file):
                key = "intruder.files" if aircraft else "networks.files"
                raise UsageError(f"{path}: {key}: {file} is missing or cannot be read")

    def require_same(self, subject: Subject | None, with_rules: bool) -> str:
        """Returns the sentence that says what was compared."""
        require(subject, "it is about a VNN-LIB property, and not about a spec")
        assert subject
        yours, theirs = compared(self.system), compared(subject.system)
        if with_rules:
            yours, theirs = yours | _rules(self.system), theirs | _rules(subject.system)
        differences = [
            f"{key} is {_shown(theirs.get(key))} in the folder "
            f"and {_shown(yours.get(key))} in yours"
            for key in (yours | theirs if yours["system"] == theirs["system"] else ["system"])
            if yours.get(key) != theirs.get(key)
        ]
        other_files = dict(self._other_files(subject))
        unlike = other_files.values() if differences else self._unlike(subject, other_files)
        differences += dict.fromkeys(unlike)
        require(not differences, f"it is not about {self.path}: {'; '.join(differences)}")
        spec = self.path.name + "".join(f" with {override}" for override in self.overrides)
        if not other_files:
            return f"The claim and the network files are those of {spec}."
        return (
            f"The claim is that of {spec}. Its network files have other bytes than the folder's, "
            f"but as read they have {WHAT_IS_COMPARED}."
        )

    def _other_files(self, subject: Subject) -> Iterator[tuple[Use, str]]:
        """Each use for which your file is not the folder's, byte for byte and in one format."""
        for use, name in network_files(subject.system).items():
            # Where you have no file for this use, a setting differs.
            for source in subject.sources[name] if use in self._files else ():
                beside = posixpath.relpath(source, posixpath.dirname(name) or ".")
                own = self._files[use] if source == name else self._files[use].parent / beside
                alike = own.suffix.lower() == PurePosixPath(source).suffix.lower()
                if not alike or _hash(own) != subject.folder.hashes[source]:
                    yield use, f"the folder's {name} is not the same as {self._files[use]}"

    def _unlike(self, subject: Subject, other_files: dict[Use, str]) -> list[str]:
        """Of those, the ones that are not even read as the same controller."""
        try:
            yours = loaded_files(NetworkSet(self.system)) if other_files else {}
        except InputError as error:
            return [*other_files.values(), f"yours cannot be read: {error}"]
        theirs, arithmetic = loaded_files(subject.networks), subject.networks.arithmetic
        return [
            f"{sentence}: {how}"
            for use, sentence in other_files.items()
            if (how := difference(theirs[use].controller, yours[use].controller, arithmetic))
        ]


def compared(system: System) -> dict[str, Any]:
    """All that bears on the claim but the networks' content, in one form however it was written.

    A key that is not named in this file is compared as it stands, so a new one needs no code here.
    """
    spec, space, clock, axes = system.spec, system.space, system.clock, system.geometry.axes
    found = {
        ".".join(map(str, path)): value
        for path, value, default in keys_of(spec)
        if ".".join(part for part in path if isinstance(part, str)) not in RESOLVED
        and (path[0] not in RESOLVED or value != default)  # The table itself may be left out.
    }
    found["requirements"] = sorted(spec.requirements)
    found["networks.taus"] = clock.network_taus
    found["property.separation"] = system.required_separation
    found["domain.range"] = space.radius
    if not space.radius:
        found |= {"domain.tau": clock.greatest, "domain.entry": space.entry.nominal}
        found |= {f"domain.{axes[at]}": space.domain[at] for at in (1, 2)}
    if space.start_box and not space.is_open:
        found |= {f"initial.{name}": span for name, span in zip(axes, space.start_box, strict=True)}
        found["initial.tau"] = clock.start
    found["the list of advisories"] = [name.casefold() for name in system.advisories]
    control, delta = system.geometry.control_names[0], Fraction(spec.model.delta)
    for advisory in system.table:
        fields = {key: getattr(advisory, key) for key in ("sense", "preventive", "target")}
        fields[control] = advisory.control[0] + delta, advisory.control[1] - delta
        found |= {f"the {key} of {advisory.name.casefold().upper()}": fields[key] for key in fields}
    return found


def _rules(system: System) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for rule in system.spec.rules:
        keys = rule.model_dump(exclude={"name", "where"}) | dict(rule.where)
        found |= {f"{key} of rule {rule.name}": value for key, value in keys.items()}
    return found


def _shown(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, Decimal | Fraction):
        return number(Fraction(value))
    return "absent" if value is None else str(value).lower() if type(value) is bool else str(value)


def _hash(path: Path) -> str | None:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None
