"""The command `simulate`."""

import json
import textwrap
from typing import Annotated

import typer

import formal_cas
from formal_cas.cli.options import Json, Overrides, SpecFile, read_system
from formal_cas.cli.progress import progress_bars
from formal_cas.cli.terminal import show, show_json, table

_SHARES = {
    "nmac_share": "an NMAC",
    "unequipped_nmac_share": "an NMAC, without the controller",
    "alert_share": "an alert",
    "reversal_share": "a reversal",
}


def simulate(
    spec: SpecFile,
    encounters: Annotated[int, typer.Option(metavar="N", help="How many to fly.")] = 10_000,
    out: Annotated[str | None, typer.Option(metavar="DIR", help="A folder to write.")] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> int:
    """Estimate the rates of NMACs, alerts and reversals. It proves nothing."""
    read_system(spec, overrides)
    with progress_bars() as progress:
        found = formal_cas.simulate(
            spec, out, encounters=encounters, overrides=overrides or (), progress=progress
        )
    document = json.loads(found.to_json())
    if as_json:
        show_json(document)
        return 0
    rows = [
        (words, f"{document[name]:.2%}", "{:.2%} to {:.2%}".format(*found.intervals[name]))
        for name, words in _SHARES.items()
    ]
    ratio = "none, as there was no NMAC without the controller"
    show(f"{found.name}: {found.encounters:,} simulated encounters", document["note"], "")
    show(*table(("encounters with", "share", "95% interval"), rows, "<>>"), "")
    show(f"Risk ratio: {ratio if found.risk_ratio is None else format(found.risk_ratio, '.3g')}")
    if found.closest is not None:
        show(f"Closest simulated encounter: {found.closest:.10g} {found.units}")
    show("", *textwrap.wrap(found.drawn, 100), *([] if out is None else ["", f"Folder: {out}"]))
    return 0
