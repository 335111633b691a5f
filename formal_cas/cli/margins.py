"""The command `margin`: the edge along one key, or the robustness table."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

import formal_cas
from formal_cas.cli import options, wording
from formal_cas.cli.options import (
    Cache,
    Jobs,
    Json,
    NoCache,
    NoReport,
    Overrides,
    Scheduler,
    SpecFile,
)
from formal_cas.cli.progress import progress_bars
from formal_cas.cli.terminal import show, show_json, show_verdict, table, tell
from formal_cas.errors import InputError

_Found = TypeVar("_Found")


def margin(
    spec: SpecFile,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=LOW:HIGH", help="One key, and the range to search."),
    ] = None,
    resolution: Annotated[
        str | None,
        typer.Option(metavar="STEP", help="Between values; by default a round 15th of the range."),
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="With no --vary: a folder for the table.")
    ] = None,
    overrides: Overrides = None,
    jobs: Jobs = None,
    cache: Cache = None,
    no_cache: NoCache = False,
    scheduler: Scheduler = None,
    no_report: NoReport = False,
    as_json: Json = False,
) -> None:
    """Find the most that is proved and the least that fails, of one key or of each disturbance."""
    shared = options.shared(overrides, jobs, cache, no_cache, scheduler)
    if vary and out is not None:
        raise InputError("--out is for the table of all disturbances; leave it out, or --vary")
    if not vary and resolution is not None:
        raise InputError("--resolution needs --vary, since each disturbance has its own unit")
    if vary:
        _along_key(spec, options.only_one("--vary", vary), resolution, shared, as_json)
    else:
        _robustness(spec, out, shared | {"report": not no_report}, as_json)
        if out is not None and not as_json:
            show("", f"Folder: {Path(out)}")
            show(*wording.drawn("Report", Path(out) / "report.html", no_report))


def _announce(key: str, probe: "formal_cas.Probe") -> None:
    tell(f"{key} = {probe.value}: {probe.verdict.verdict} ({probe.seconds:.0f} s)")


def _print_even_after_ctrl_c(
    search: Callable[..., _Found], attribute: str, output: Callable[[_Found], None]
) -> None:
    try:
        with progress_bars() as progress:
            found = search(progress)
    except KeyboardInterrupt as interrupt:
        if so_far := getattr(interrupt, attribute, None):
            output(so_far)
        raise
    output(found)


def _along_key(
    spec: str, vary: str, resolution: str | None, shared: dict[str, Any], as_json: bool
) -> None:
    example = "model.delta=0:15"
    key, text = options.name_and_text("--vary", vary, example)
    if text.count(":") != 1:
        raise InputError(f"--vary {vary}: expected a range, as in {example}")
    low, high = text.split(":")
    units = options.read_system(spec, shared["overrides"]).units

    def output(found: formal_cas.Margin) -> None:
        if as_json:
            show_json(wording.margin_document(found))
        else:
            show(*wording.margin(found, units))

    more = {"resolution": resolution, "on_probe": lambda probe: _announce(key, probe), **shared}
    _print_even_after_ctrl_c(
        lambda bars: formal_cas.margin(spec, key, low, high, progress=bars, **more),
        "margin",
        output,
    )


def _robustness(spec: str, out: str | None, shared: dict[str, Any], as_json: bool) -> None:
    options.read_system(spec, shared["overrides"])
    from formal_cas.studies.robustness_table import HEADINGS, notes

    def output(found: formal_cas.Robustness) -> None:
        if as_json:
            show_json(json.loads(found.to_json()))
            return
        show_verdict(f"{found.name}, as given", found.verdict)
        show(found.reason, "")
        if found.rows:
            rows = ([row.key, *row.cells()[1:]] for row in found.rows)
            show(*table(HEADINGS, rows, "<>>><"), "")
        show(*notes(found))

    _print_even_after_ctrl_c(
        lambda bars: formal_cas.robustness(spec, out, on_probe=_announce, progress=bars, **shared),
        "robustness",
        output,
    )
