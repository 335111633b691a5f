"""The copies of a spec and its networks that let a folder stand alone."""

from pathlib import PurePosixPath

from formal_cas.errors import InputError
from formal_cas.problem.network_set import NetworkSet, file_name
from formal_cas.problem.spec.loading import dump_spec
from formal_cas.proof.goal import Goal


def _stored_pattern(pattern: str, folder: str) -> str:
    """The part of the pattern that tells the files apart, under the folder."""
    parts = PurePosixPath(pattern.replace("\\", "/")).parts
    first = next((index for index, part in enumerate(parts) if "{" in part), len(parts) - 1)
    return "/".join([folder, *(part.replace("..", "__") for part in parts[first:])])


def input_files(goal: Goal) -> dict[str, bytes]:
    return spec_and_networks(goal.networks)


def spec_and_networks(networks: NetworkSet) -> dict[str, bytes]:
    system, spec, files = networks.system, networks.system.spec, dict[str, bytes]()
    places = ("networks", "networks"), ("intruder", "networks/intruder")
    for aircraft, (table, folder) in zip(networks.aircraft, places, strict=False):
        pattern = _stored_pattern(aircraft.pattern, folder)
        stored = getattr(spec, table).model_copy(update={"files": pattern})
        spec = spec.model_copy(update={table: stored})
        for (previous, tau_index), loaded in aircraft.files.items():
            name = PurePosixPath(file_name(system, pattern, previous, tau_index))
            (_, network), *beside = loaded.files.items()
            for path, content in [
                (name, network),
                *((name.parent / n, data) for n, data in beside),
            ]:
                if files.setdefault(str(path), content) != content:
                    raise InputError(
                        f"{loaded.path}: two different files would be stored as {path}"
                    )
    return {"spec.toml": dump_spec(spec).encode(), **files}
