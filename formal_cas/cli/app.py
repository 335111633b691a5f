"""The list of commands. Each imports what it needs when it runs, so that `--help` is quick."""

import os
from typing import Annotated

import typer

import formal_cas
from formal_cas.cli import (
    folders,
    margins,
    networks,
    proving,
    published,
    repairing,
    rules,
    simulating,
    synthesis,
)
from formal_cas.cli.progress import warnings_shown
from formal_cas.cli.terminal import show
from formal_cas.errors import InputError

NAME = "formal-cas"
_EXIT_CODES = (
    "Exit codes: 0 safe, or it ran; 1 unsafe, or a regression; 2 bad input; 3 unknown; "
    "4 a fault of the tool; 5 check rejects the folder."
)

app = typer.Typer(
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
)
plot = typer.Typer(rich_markup_mode=None, help="Draw policy slices, or the image of a cell.")


def _print_version(wanted: bool) -> None:
    if wanted:
        show(f"{NAME} {formal_cas.__version__}")
        raise typer.Exit


@app.callback(epilog=_EXIT_CODES)
def _top(
    version: Annotated[
        bool,
        typer.Option("--version", is_eager=True, callback=_print_version, help="Show the version."),
    ] = False,
) -> None:
    """Prove that a neural-network collision avoidance system keeps aircraft apart, or find the
    encounter in which it does not."""


for _command in (
    *(proving.verify, networks.query, proving.sweep, margins.margin, proving.region),
    *(rules.rules, rules.vnnlib),
    *(folders.check, folders.report, proving.regress, synthesis.table, synthesis.train),
    *(repairing.repair, simulating.simulate, published.fetch, folders.init),
):
    app.command()(_command)
plot.command("policy")(synthesis.plot_policy)
plot.command("image")(networks.plot_image)
app.add_typer(plot, name="plot")


def dispatch(arguments: list[str], is_own_process: bool = False) -> int:
    """Run a command and return its exit code.

    typer's own main loop is kept to shell completion, since it exits 1 on several faults.
    """
    command = typer.main.get_command(app)
    try:
        if os.environ.get("_FORMAL_CAS_COMPLETE"):
            command.main(arguments, NAME)
        words = [*arguments] or ["--help"]
        with warnings_shown(), command.make_context(NAME, words, obj=is_own_process) as context:
            return int(command.invoke(context) or 0)
    except typer.TyperException as error:
        where = getattr(getattr(error, "ctx", None), "command_path", NAME)
        raise InputError(f"{error.format_message().rstrip('.')}; see {where} --help") from None
    except typer.Exit as stop:
        return 2 if stop.exit_code or not arguments else 0
    except SystemExit as stop:
        if stop.code and not os.environ.get("_FORMAL_CAS_COMPLETE"):
            raise
        return 2 if stop.code else 0
