"""The commands `table`, `train` and `plot policy`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import formal_cas
from formal_cas.cli.options import Json, Overrides, named_texts, read_system
from formal_cas.cli.progress import progress_bars
from formal_cas.cli.terminal import show, show_json
from formal_cas.errors import InputError

_Table = Annotated[Path, typer.Argument(help="A score table from `formal-cas table`.")]
_SettingsFile = Annotated[
    Path | None,
    typer.Option("--settings", help="A TOML file whose values replace the preset's."),
]
_Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace one of the settings; repeatable."),
]


def table(
    system: Annotated[str, typer.Argument(help="vertical or horizontal.")],
    out: Annotated[Path, typer.Option(help="The table to write, a NumPy .npz archive.")],
    settings: _SettingsFile = None,
    overrides: _Changes = None,
    jobs: Annotated[int | None, typer.Option(min=1, help="Threads; all cores by default.")] = None,
    as_json: Json = False,
) -> None:
    """Solve a system's decision process and write its score table."""
    from formal_cas.synthesis.settings import load_settings
    from formal_cas.synthesis.table import build_table

    chosen = load_settings(system, settings, overrides or ())
    with progress_bars() as progress:
        built = build_table(chosen, out, jobs, progress)
    states, size = built.state_count, out.stat().st_size
    if as_json:
        show_json({"table": str(out), "states": states, "bytes": size})
    else:
        show(f"Wrote {out}: {states:,} states, {size / 1e6:,.4g} MB.")


def train(
    table: _Table,
    out: Annotated[Path, typer.Option(help="The folder for the networks, spec and model card.")],
    settings: Annotated[
        Path | None,
        typer.Option(help="A TOML file whose training section replaces the table's."),
    ] = None,
    overrides: _Changes = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Discard the checkpoint of an interrupted run.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Compress a score table into networks. An interrupted run goes on from its checkpoint."""
    from formal_cas.synthesis.model_card import figures
    from formal_cas.synthesis.network_set import train_networks
    from formal_cas.synthesis.settings import with_file, with_overrides
    from formal_cas.synthesis.table import read_table

    source = read_table(table)
    chosen = source.settings if settings is None else with_file(source.settings, settings)
    chosen = with_overrides(chosen, overrides or ())
    with progress_bars() as progress:
        card = train_networks(source, out, chosen, restart, progress)
    if as_json:
        show_json(asdict(card))
        return
    for label, value in figures(card):
        show(f"{label:<30}{value}")
    show(f"To prove them: formal-cas verify {out / 'spec.toml'} --out DIR")


def plot_policy(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="[OTHER] SPEC",
            help="A spec. Before it may stand a score table or another spec, to compare it with.",
        ),
    ],
    out: Annotated[str, typer.Option(metavar="FILE", help="The picture: .png, .svg or .pdf.")],
    prev: Annotated[
        str | None,
        typer.Option(metavar="ADVISORY", help="The previous advisory; by default the first."),
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help="Fix a variable, or with LOW:HIGH make it an axis; repeatable.",
        ),
    ] = None,
    versus: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE", help="Compare the spec with itself so changed; repeatable."
        ),
    ] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Draw a slice of a policy, or of two side by side."""
    if len(files) > 2:
        raise InputError(f"plot policy compares two policies at most, and {len(files)} are given")
    other, spec = [None, *files][-2], files[-1]
    chosen = {name: _span(name, text) for name, text in named_texts("--at", at, "tau=10").items()}
    read_system(spec, [*(overrides or ()), *(versus or ())])
    path = formal_cas.plot_policy(
        other, spec, out, prev=prev, at=chosen, overrides=overrides or (), versus=versus or ()
    )
    if as_json:
        show_json({"picture": str(path)})
    else:
        show(f"Wrote {path}.")


def _span(name: str, text: str) -> tuple[float, float]:
    low, colon, high = text.partition(":")
    try:
        return float(low), float(high if colon else low)
    except ValueError:
        raise InputError(f"--at {name}={text}: expected a number, or LOW:HIGH") from None
