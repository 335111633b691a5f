"""The copies of a spec and its networks that let a folder stand alone."""

from pathlib import PurePosixPath

from formal_cas.errors import InputError
from formal_cas.problem.network_set import NetworkSet, file_name
from formal_cas.problem.spec.loading import dump_spec
from formal_cas.proof.goal import Goal


def _stored_pattern(pattern: str) -> str:
    """The part of the pattern that tells the files apart, under `networks/`."""
    parts = PurePosixPath(pattern.replace("\\", "/")).parts
    first = next((index for index, part in enumerate(parts) if "{" in part), len(parts) - 1)
    return "/".join(["networks", *(part.replace("..", "__") for part in parts[first:])])


def input_files(goal: Goal) -> dict[str, bytes]:
    return spec_and_networks(goal.networks)


def spec_and_networks(networks: NetworkSet) -> dict[str, bytes]:
    system = networks.system
    settings = system.spec.networks
    pattern = _stored_pattern(settings.files)
    stored = settings.model_copy(update={"files": pattern})
    files = {"spec.toml": dump_spec(system.spec.model_copy(update={"networks": stored})).encode()}
    for (previous, tau_index), loaded in networks.files.items():
        name = PurePosixPath(file_name(system, pattern, previous, tau_index))
        (_, network), *beside = loaded.files.items()
        for path, content in [(name, network), *((name.parent / n, data) for n, data in beside)]:
            if files.setdefault(str(path), content) != content:
                raise InputError(f"{loaded.path}: two different files would be stored as {path}")
    return files
