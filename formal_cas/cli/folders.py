"""The commands `check`, `report` and `init`."""

import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import formal_cas
from formal_cas.cli.options import Jobs, Json, Overrides
from formal_cas.cli.progress import progress_bars
from formal_cas.cli.terminal import show, show_json, tell

REJECTED = 5


def check(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="A proof folder.")],
    spec: Annotated[
        str | None,
        typer.Option("--spec", metavar="FILE", help="Your own spec, which the folder must match."),
    ] = None,
    overrides: Overrides = None,
    receipt: Annotated[
        str | None,
        typer.Option("--receipt", metavar="FILE", help="Record what was checked, for in-toto."),
    ] = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> int:
    """Check a proof folder again, from its own files alone."""
    try:
        with progress_bars() as progress:
            checked = formal_cas.check(
                folder,
                jobs=jobs,
                progress=progress,
                spec=spec,
                overrides=overrides or (),
                receipt=receipt,
            )
    except formal_cas.Rejected as rejected:
        tell(f"rejected: {rejected}")
        if as_json:
            show_json(
                {"accepted": False, "obligation": rejected.obligation, "reason": str(rejected)}
            )
        return REJECTED
    if as_json:
        show_json({"accepted": True, **asdict(checked)})
    else:
        show(*str(checked).split("\n"))
    return checked.exit_code


def report(
    folder: Annotated[
        str, typer.Argument(metavar="DIR", help="A folder that another command wrote.")
    ],
    as_json: Json = False,
) -> None:
    """Write a folder's report.html."""
    path = formal_cas.write_report(folder)
    if as_json:
        show_json({"report": str(path)})
    else:
        show(f"Wrote {path}.")


def init(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="The folder to make.")],
    as_json: Json = False,
) -> None:
    """Copy the shipped specs and networks into a new folder."""
    specs = formal_cas.init(folder)
    if as_json:
        show_json({"specs": list(map(str, specs))})
        return
    first = next((spec for spec in specs if spec.stem == "quadcopter"), specs[0])
    command = ["formal-cas", "verify", str(first), "--out", str(first.with_suffix(""))]
    show(f"Copied the networks to {Path(folder) / 'models'}, with these specs:")
    show(*(f"  {spec}" for spec in specs), f"Next: {shlex.join(command)}")
