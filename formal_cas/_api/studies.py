"""The commands that prove many specs. They take the same options as `verify`."""

from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal

from formal_cas._api.arguments import SpecLike, StrPath, as_cache, as_list, as_path, as_spec
from formal_cas._api.folders import draw_after_proof
from formal_cas._api.modules import Networks, networks_as_files
from formal_cas._interrupts import interruptible
from formal_cas._progress import Progress
from formal_cas.errors import InputError
from formal_cas.proof.stored_inputs import input_files
from formal_cas.proof.verdict import Verdict
from formal_cas.running.engine import open_engine
from formal_cas.storage.folder import require_writable, write_folder
from formal_cas.storage.manifest import MANIFEST
from formal_cas.studies.margin import Margin, MarginSearch, Probe
from formal_cas.studies.recorded_rules import rules_folder
from formal_cas.studies.regress import TOLERANCE_FT, Comparison, Regression
from formal_cas.studies.robustness import RobustnessSearch
from formal_cas.studies.robustness_table import RECORD, Robustness
from formal_cas.studies.sweep import Sweep


@interruptible
def sweep(
    spec: SpecLike,
    key: str,
    values: Iterable[object],
    out: StrPath,
    *,
    overrides: Iterable[str] = (),
    networks: Networks | None = None,
    report: bool = True,
    jobs: int | None = None,
    cache: StrPath | bool = True,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> dict[str, Verdict]:
    """Verify the spec with each value of `key`. The verdicts are by the values' text, in order."""
    folder = as_path(out)
    with networks_as_files(as_spec(spec), as_list(overrides), networks) as settings:
        planned = Sweep(as_spec(spec), settings, [(key, _texts(values))], folder)
        with open_engine(jobs, as_cache(cache), scheduler, progress) as engine:
            verdicts = planned.run(engine)
    if report:
        draw_after_proof(folder, progress)
    return {value: verdict for (value,), verdict in verdicts.items()}


@interruptible
def sweep_map(
    spec: SpecLike,
    vary: Mapping[str, Iterable[object]],
    out: StrPath,
    *,
    overrides: Iterable[str] = (),
    networks: Networks | None = None,
    report: bool = True,
    jobs: int | None = None,
    cache: StrPath | bool = True,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> dict[tuple[str, str], Verdict]:
    """Verify the spec with each pair of values of two keys. The verdicts are by the pair's text."""
    if len(vary) != 2:
        raise InputError(f"a map needs two keys, each with its values, but vary has {len(vary)}")
    folder, varied = as_path(out), [(key, _texts(values)) for key, values in vary.items()]
    with networks_as_files(as_spec(spec), as_list(overrides), networks) as settings:
        planned = Sweep(as_spec(spec), settings, varied, folder)
        with open_engine(jobs, as_cache(cache), scheduler, progress) as engine:
            verdicts = planned.run(engine)
    if report:
        draw_after_proof(folder, progress)
    return {(first, second): verdict for (first, second), verdict in verdicts.items()}


@interruptible
def margin(
    spec: SpecLike,
    key: str,
    low: float | Decimal | str,
    high: float | Decimal | str,
    *,
    resolution: float | Decimal | str | None = None,
    on_probe: Callable[[Probe], None] | None = None,
    overrides: Iterable[str] = (),
    networks: Networks | None = None,
    jobs: int | None = None,
    cache: StrPath | bool = True,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Margin:
    """The largest value of `key` that is proved safe, and the smallest that is shown unsafe."""
    step = None if resolution is None else str(resolution)
    with networks_as_files(as_spec(spec), as_list(overrides), networks) as settings:
        search = MarginSearch(as_spec(spec), settings, key, str(low), str(high), step)
        with open_engine(jobs, as_cache(cache), scheduler, progress) as engine:
            return search.run(lambda one: engine.prove(one, verdict_only=True).verdict, on_probe)


@interruptible
def robustness(
    spec: SpecLike,
    out: StrPath | None = None,
    *,
    on_probe: Callable[[str, Probe], None] | None = None,
    overrides: Iterable[str] = (),
    networks: Networks | None = None,
    report: bool = True,
    jobs: int | None = None,
    cache: StrPath | bool = True,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Robustness:
    """For each disturbance alone, the most that is proved and the least that fails.

    This is `margin` with no `--vary`. `on_probe` is given a key and its probe.
    """
    folder, inputs = None if out is None else as_path(out), {}
    with networks_as_files(as_spec(spec), as_list(overrides), networks) as settings:
        search = RobustnessSearch(as_spec(spec), settings)
        if folder:
            inputs = input_files(search.goal)
            require_writable(folder, RECORD, [MANIFEST, RECORD])
        with open_engine(jobs, as_cache(cache), scheduler, progress) as engine:
            found = search.run(lambda one: engine.prove(one, verdict_only=True).verdict, on_probe)
    if folder:
        write_folder(folder, {**inputs, RECORD: found.to_json().encode()})
        if report:
            draw_after_proof(folder, progress)
    return found


@interruptible
def regress(
    folder: StrPath,
    *,
    only: Iterable[str] = (),
    update: bool = False,
    tolerance_ft: float = TOLERANCE_FT,
    out: StrPath | None = None,
    proved: StrPath | None = None,
    overrides: Iterable[str] = (),
    jobs: int | None = None,
    cache: StrPath | bool = True,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> list[Comparison]:
    """Compare each spec in `folder` with its recorded verdict, or with `update` record it anew.

    `out` keeps a proof folder for each spec. `proved` takes them from there and verifies nothing.
    """
    regression = Regression(
        as_path(folder),
        as_list(only),
        as_list(overrides),
        out=None if out is None else as_path(out),
        proved=None if proved is None else as_path(proved),
    )
    with open_engine(jobs, as_cache(cache), scheduler, progress) as engine:
        comparisons = regression.run(engine, update=update, tolerance_ft=tolerance_ft)
    if out is not None:
        for comparison in comparisons:
            draw_after_proof(as_path(out) / comparison.name, progress)
            if any(rule.current for rule in comparison.rules):
                draw_after_proof(rules_folder(as_path(out), comparison.name), progress)
    return comparisons


def _texts(values: Iterable[object]) -> list[str]:
    return as_list(values) if isinstance(values, str) else [_text(value) for value in values]


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_text, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value).strip()
