"""The command `fetch`."""

import shlex
from dataclasses import asdict
from typing import Annotated

import typer

import formal_cas
from formal_cas.cli.options import Json, Out
from formal_cas.cli.progress import progress_bars
from formal_cas.cli.terminal import show, show_json
from formal_cas.published.catalogue import BENCHMARK, NAMES


def fetch(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of {NAMES}.")],
    out: Out,
    source: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="FOLDER", help="Take the files from here; download nothing."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Get a published set of networks, with a spec for it, or VNN-COMP's benchmark."""
    with progress_bars() as progress:
        fetched = formal_cas.fetch(name, out, source=source, progress=progress)
    if as_json:
        paths = {"spec": str(fetched.spec), "networks": list(map(str, fetched.networks))}
        show_json(asdict(fetched) | paths)
        return
    folder = fetched.spec.parent
    command = ["formal-cas", "verify", str(fetched.spec), "--out", str(folder / "proof")]
    if name == BENCHMARK.name:
        command = ["formal-cas", "vnnlib", "--instances", str(fetched.spec)]
    place = fetched.networks[0].parent
    show(
        f"{name}: {len(fetched.networks)} networks in {place}; each SHA-256 matches.",
        f"Origin:  {fetched.origin}",
        f"Licence: {fetched.licence}",
        f"Credit:  {fetched.credit}",
        f"Next: {shlex.join(command)}",
    )
