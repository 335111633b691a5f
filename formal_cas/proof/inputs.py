"""The files that let a result stand alone: the resolved spec, and a copy of each network."""

import posixpath

from formal_cas.proof.problem import Problem
from formal_cas.spec.loading import dump_spec
from formal_cas.systems.network_set import file_name


def _pattern_in_folder(pattern: str) -> str:
    """The pattern from its first part with a field on, which is what tells the files apart."""
    parts = [part for part in pattern.split("/") if part not in ("", ".")]
    first = next((index for index, part in enumerate(parts) if "{" in part), len(parts) - 1)
    return "/".join(["networks", *("up" if part == ".." else part for part in parts[first:])])


def input_files(problem: Problem) -> dict[str, bytes]:
    """By their names in the folder. The networks are the very bytes that were read."""
    settings = problem.spec.networks
    pattern = _pattern_in_folder(settings.files)
    moved = settings.model_copy(update={"files": pattern})
    files = {"spec.toml": dump_spec(problem.spec.model_copy(update={"networks": moved})).encode()}
    for (previous, tau), loaded in problem.networks.files.items():
        folder = posixpath.dirname(file_name(pattern, settings.first_index + previous, tau))
        for name, content in loaded.files.items():
            files[posixpath.normpath(f"{folder}/{name}")] = content
    return files
