"""The commands `query` and `plot image`."""

import math
from dataclasses import asdict
from typing import Annotated, Literal

import typer

import formal_cas
from formal_cas.cli import wording
from formal_cas.cli.options import Json, Overrides, SpecFile, named_texts, read_system
from formal_cas.cli.progress import progress_bars
from formal_cas.cli.terminal import show, show_json
from formal_cas.errors import InputError


def query(
    spec: SpecFile,
    prev: Annotated[
        str | None,
        typer.Option(metavar="ADVISORY", help="The previous advisory; by default the first."),
    ] = None,
    box: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LOW:HIGH",
            help="A range or a value; repeatable. Other variables keep their whole range.",
        ),
    ] = None,
    engine: Annotated[
        Literal["auto", "bounds", "highs", "gurobi", "z3"],
        typer.Option(case_sensitive=False, help="What decides."),
    ] = "auto",
    seconds: Annotated[
        float, typer.Option(metavar="S", help="After this long, what is undecided stays open.")
    ] = 60.0,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Say which advisories the network can give in a box."""
    texts = named_texts("--box", box, "h=-10:10")
    sides = {name: _side(text) for name, text in texts.items()}
    read_system(spec, overrides)
    with progress_bars():
        answer = formal_cas.query(
            spec, prev, sides, engine=engine, seconds=seconds, overrides=overrides or ()
        )
    if as_json:
        show_json(asdict(answer))
    else:
        show(*wording.answer(answer))


def plot_image(
    spec: SpecFile,
    at: Annotated[
        list[str], typer.Option(metavar="NAME=VALUE", help="A state in the cell; repeatable.")
    ],
    out: Annotated[str, typer.Option(metavar="FILE", help="The picture: .png, .svg or .pdf.")],
    advisory: Annotated[
        str | None,
        typer.Option("--advisory", metavar="ADVISORY", help="The one flown; by default the first."),
    ] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Draw one cell, and the cells that it reaches in one step."""
    state = {name: _number(name, text) for name, text in named_texts("--at", at, "h=100").items()}
    read_system(spec, overrides)
    with progress_bars():
        path = formal_cas.plot_image(spec, state, advisory, out, overrides=overrides or ())
    if as_json:
        show_json({"picture": str(path)})
    else:
        show(f"Wrote {path}.")


def _side(text: str) -> tuple[str, str]:
    low, colon, high = text.partition(":")
    return low, high if colon else low


def _number(name: str, text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"--at {name}={text}: expected a finite number")
