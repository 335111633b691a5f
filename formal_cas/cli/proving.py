"""The commands `verify`, `sweep`, `region` and `regress`."""

import json
from contextlib import ExitStack, nullcontext
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

import formal_cas
from formal_cas._garbage import making_lasting_objects
from formal_cas._threads import usable_cores
from formal_cas.cli import options, wording
from formal_cas.cli.options import (
    Cache,
    Jobs,
    Json,
    NoCache,
    NoReport,
    Out,
    Overrides,
    Scheduler,
    SpecFile,
)
from formal_cas.cli.progress import progress_bars
from formal_cas.cli.terminal import show, show_json, show_verdict
from formal_cas.errors import InputError


def _read(path: Path) -> Any:
    return json.loads(path.read_bytes())


def _fork_for_solvers_and_report(ending: ExitStack, solves: bool, draws: bool) -> None:
    """Imports what both processes need before the fork, so that it is imported only once."""
    from formal_cas import _jit
    from formal_cas._api.folders import prepare_report
    from formal_cas._second_process import second_process
    from formal_cas.queries.solvers.solving import import_solvers

    import_module("formal_cas.proof.solvers")
    _jit.prepare_loading()
    if preparations := [import_solvers] * solves + [prepare_report] * draws:
        ending.enter_context(second_process(preparations))


def verify(
    context: typer.Context,
    spec: SpecFile,
    out: Out,
    overrides: Overrides = None,
    jobs: Jobs = None,
    cache: Cache = None,
    no_cache: NoCache = False,
    scheduler: Scheduler = None,
    no_report: NoReport = False,
    as_json: Json = False,
) -> int:
    """Decide a spec and write a proof folder."""
    is_own_process, has_cores = context.obj, (jobs or usable_cores()) > 1
    with ExitStack() as ending:
        with making_lasting_objects() if is_own_process else nullcontext():
            system = options.read_system(spec, overrides)
            shared = options.shared(overrides, jobs, cache, no_cache, scheduler)
            if is_own_process and has_cores:
                solves = system.spec.solver.cross_check > 0
                _fork_for_solvers_and_report(ending, solves, draws=not no_report)
            prove = formal_cas.verify  # This imports the verifier.
        with progress_bars(compiles_ahead=has_cores) as progress:
            verdict = prove(spec, out, report=not no_report, progress=progress, **shared)
    if as_json:
        show_json(json.loads(verdict.to_json()))
        return verdict.exit_code
    from formal_cas.cli.verdict_output import lines_for

    folder = Path(out)
    show_verdict(verdict.name, verdict.verdict)
    show(*lines_for(system, verdict, folder))
    show("", f"Proof folder: {folder}", *wording.drawn("Report", folder / "report.html", no_report))
    return verdict.exit_code


def sweep(
    spec: SpecFile,
    vary: Annotated[
        list[str],
        typer.Option(metavar="KEY=A,B,...", help="A key and its values; twice for a map."),
    ],
    out: Out,
    overrides: Overrides = None,
    jobs: Jobs = None,
    cache: Cache = None,
    no_cache: NoCache = False,
    scheduler: Scheduler = None,
    no_report: NoReport = False,
    as_json: Json = False,
) -> None:
    """Verify a spec with each value of a key, or each pair of values of two keys."""
    named = [options.name_and_text("--vary", one, "model.delta=0,1") for one in vary]
    varied = {key: options.split_values(text) for key, text in named}
    if len(vary) > 2 or len(varied) < len(vary):
        raise InputError(
            f"--vary {', '.join(key for key, _ in named)}: vary one key, or two different keys"
        )
    firsts = [f"{key}={values[0]}" for key, values in varied.items() if values[0]]
    options.read_system(spec, [*(overrides or ()), *firsts])
    shared = options.shared(overrides, jobs, cache, no_cache, scheduler)
    with progress_bars() as progress:
        shared |= {"report": not no_report, "progress": progress}
        if len(varied) == 1:
            ((key, values),) = varied.items()
            lines = wording.sweep(key, formal_cas.sweep(spec, key, values, out, **shared))
        else:
            lines = wording.sweep_map(varied, formal_cas.sweep_map(spec, varied, out, **shared))
    if as_json:
        show_json(_read(Path(out) / "sweep.json"))
    else:
        show(*lines, "", f"Proof folders: {Path(out)}")
        show(*wording.drawn("Report", Path(out) / "report.html", no_report))


def region(
    spec: SpecFile,
    out: Out,
    overrides: Overrides = None,
    jobs: Jobs = None,
    cache: Cache = None,
    no_cache: NoCache = False,
    scheduler: Scheduler = None,
    no_report: NoReport = False,
    as_json: Json = False,
) -> None:
    """Find every state from which the system is proved safe."""
    options.read_system(spec, overrides)
    shared = options.shared(overrides, jobs, cache, no_cache, scheduler)
    with progress_bars() as progress:
        shares = formal_cas.region(spec, out, report=not no_report, progress=progress, **shared)
    if as_json:
        show_json({"folder": out, "shares": [{"tau": tau, "safe": safe} for tau, safe in shares]})
    else:
        show(*wording.region(shares), "", f"Region folder: {Path(out)}")
        show(*wording.drawn("Picture", Path(out) / "region.png", no_report))


def regress(
    folder: Annotated[str, typer.Argument(metavar="FOLDER", help="A folder of specs.")],
    update: Annotated[bool, typer.Option("--update", help="Record the new verdicts.")] = False,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Take this spec alone; repeatable.")
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="FT", help="How many feet a proved separation may fall; by default 1."
        ),
    ] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    markdown: Annotated[Path | None, typer.Option(metavar="FILE", help="Write Markdown.")] = None,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Keep each proof folder as DIR/NAME.")
    ] = None,
    proved: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Verify nothing: compare the proof folders DIR/NAME."),
    ] = None,
    overrides: Overrides = None,
    jobs: Jobs = None,
    cache: Cache = None,
    no_cache: NoCache = False,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> int:
    """Verify each spec in a folder and compare it with its recorded verdict."""
    from formal_cas.cli import regress_output
    from formal_cas.storage.files import write_file
    from formal_cas.studies.regress import TOLERANCE_FT

    options.refuse_folder("--junit", junit)
    options.refuse_folder("--markdown", markdown)
    tolerance_ft = TOLERANCE_FT if tolerance is None else tolerance
    shared = options.shared(overrides, jobs, cache, no_cache, scheduler)
    with progress_bars() as progress:
        comparisons = formal_cas.regress(
            folder, only=only or (), update=update, tolerance_ft=tolerance_ft, out=out,
            proved=proved, progress=progress, **shared,
        )  # fmt: skip
    outcome = regress_output.Outcome(comparisons, tolerance_ft, update)
    if junit:
        write_file(junit, outcome.junit())
    if markdown:
        write_file(markdown, outcome.markdown().encode())
    if as_json:
        show_json(outcome.document())
    else:
        show(*outcome.lines())
    return 1 if outcome.failed else 0
