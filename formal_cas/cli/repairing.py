"""The command `repair`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import formal_cas
from formal_cas.cli import options
from formal_cas.cli.options import Cache, Jobs, Json, NoCache, NoReport, Out, Overrides, SpecFile
from formal_cas.cli.progress import progress_bars
from formal_cas.cli.terminal import show, show_json, show_verdict, table


def repair(
    spec: SpecFile,
    out: Out,
    overrides: Overrides = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="SPEC", help="Another spec that must stay proved; repeatable."),
    ] = None,
    jobs: Jobs = None,
    cache: Cache = None,
    no_cache: NoCache = False,
    no_report: NoReport = False,
    as_json: Json = False,
) -> int:
    """Retrain a spec's networks until it is proved."""
    system = options.read_system(spec, overrides)
    with progress_bars() as progress:
        outcome = formal_cas.repair(
            spec,
            out,
            overrides=overrides or (),
            keep=keep or (),
            report=not no_report,
            jobs=jobs,
            cache=options.cache_choice(cache, no_cache),
            progress=progress,
        )
    if as_json:
        show_json(json.loads(outcome.to_json()))
        return outcome.exit_code
    folder, rows = Path(out), outcome.price.rows("clear of conflict")
    show_verdict(outcome.verdict.name, outcome.verdict.verdict)
    for verdict in outcome.kept_specs:
        show_verdict(f"To keep: {verdict.name}", verdict.verdict)
    show(outcome.reason, outcome.verdict.reason)
    if outcome.trainings:
        from formal_cas.repairing.outcome import closest_in_words

        closest = closest_in_words(outcome.closest, system.units)
        show(f"Closest encounter seen, before training and after each: {closest}")
    show("", *table(("", "before", "after"), rows, "<>>"))
    show("", f"Spec and networks: {folder / 'spec.toml'}", f"Proof folder: {folder / 'proof'}")
    if not no_report and (folder / "report.html").is_file():
        show(f"Report: {folder / 'report.html'}")
    return outcome.exit_code
