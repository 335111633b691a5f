"""The commands that prove one spec. They take `jobs`, `cache`, `scheduler` and `progress` alike."""

from collections.abc import Iterable

from formal_cas._api.arguments import SpecLike, StrPath, as_cache, as_list, as_path, as_spec
from formal_cas._api.folders import draw_after_proof
from formal_cas._api.modules import Networks, networks_as_files
from formal_cas._interrupts import interruptible
from formal_cas._progress import Progress
from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.prove import validate
from formal_cas.proof.verdict import Verdict
from formal_cas.running.engine import open_engine
from formal_cas.storage.folder import require_writable, write_folder
from formal_cas.storage.manifest import PROOF_FILES, REGION_FILES


@interruptible
def verify(
    spec: SpecLike,
    out: StrPath | None = None,
    *,
    overrides: Iterable[str] = (),
    networks: Networks | None = None,
    report: bool = True,
    jobs: int | None = None,
    cache: StrPath | bool = True,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Verdict:
    """Decide a spec, and write its proof folder to `out` if that is given.

    Each override is `key=value`, as after `--set`. `networks` stands in for `networks.files`.
    """
    folder = None if out is None else as_path(out)
    with networks_as_files(as_spec(spec), as_list(overrides), networks) as settings:
        goal = validate(load_spec(as_spec(spec), settings))
        if folder:
            require_writable(folder, "verdict.json", PROOF_FILES)
        with open_engine(jobs, as_cache(cache), scheduler, progress) as engine:
            proof = engine.prove(goal)
    if folder:
        write_folder(folder, proof.files)
        if report:
            draw_after_proof(folder, progress)
    return proof.verdict


@interruptible
def region(
    spec: SpecLike,
    out: StrPath,
    *,
    overrides: Iterable[str] = (),
    networks: Networks | None = None,
    report: bool = True,
    jobs: int | None = None,
    cache: StrPath | bool = True,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> list[tuple[tuple[float, float], float]]:
    """Write the states that are proved safe. For each interval of τ, their share of the cells."""
    from formal_cas.proof.region import find_region

    folder = as_path(out)
    with networks_as_files(as_spec(spec), as_list(overrides), networks) as settings:
        loaded = load_spec(as_spec(spec), settings)
        validate(loaded)
        require_writable(folder, "region.json", REGION_FILES)
        with open_engine(jobs, as_cache(cache), scheduler, progress) as engine:
            found = find_region(loaded, engine.services)
    write_folder(folder, found.files)
    if report:
        draw_after_proof(folder, progress)
    return found.shares
