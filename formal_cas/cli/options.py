"""The arguments that several commands share."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from formal_cas._api.arguments import as_path
from formal_cas.errors import InputError

if TYPE_CHECKING:
    from formal_cas.problem.model.system import System

# Paths stay text until the package reads them, so that an empty one is not taken for ".".
SpecFile = Annotated[str, typer.Argument(metavar="SPEC", help="A spec file.")]
Out = Annotated[str, typer.Option("--out", metavar="DIR", help="The folder to write.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace a value of the spec; repeatable."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Jobs = Annotated[
    int | None, typer.Option("--jobs", metavar="N", help="Threads; by default one a core.")
]
Cache = Annotated[
    str | None, typer.Option("--cache", metavar="DIR", help="Where finished rounds are kept.")
]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Neither read nor write the cache.")]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="A dask scheduler to share the work."),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Draw no report.")]


def read_system(spec: str, overrides: list[str] | None) -> "System":
    """Call this first, so that a bad spec is refused before numba and the solvers are imported."""
    from formal_cas.problem.spec.loading import load_spec

    loaded = load_spec(as_path(spec), overrides or ())
    from formal_cas.problem.model.registry import system_for

    return system_for(loaded)


def cache_choice(cache: str | None, no_cache: bool) -> str | bool:
    if no_cache and cache is not None:
        raise InputError("--cache and --no-cache contradict each other; give only one")
    return not no_cache if cache is None else cache


def shared(
    overrides: Overrides, jobs: Jobs, cache: Cache, no_cache: bool, scheduler: Scheduler
) -> dict[str, Any]:
    """The keywords that every function that proves takes."""
    return {
        "overrides": overrides or (),
        "jobs": jobs,
        "cache": cache_choice(cache, no_cache),
        "scheduler": scheduler,
    }


def name_and_text(option: str, text: str, example: str) -> tuple[str, str]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise InputError(f"{option} {text}: expected a name, = and a value, as in {example}")
    return name, value


def named_texts(option: str, texts: list[str] | None, example: str) -> dict[str, str]:
    named: dict[str, str] = {}
    for text in texts or ():
        name, value = name_and_text(option, text, example)
        if name.lower() in named:
            raise InputError(f"{option} {text}: {name} is given twice")
        named[name.lower()] = value
    return named


def split_values(text: str) -> list[str]:
    """Cut at each comma that is outside brackets and quotes."""
    values, depth = [""], 0
    for token in re.findall(r'"(?:[^"\\]|\\.)*"|\'[^\']*\'|.', text, re.S):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]


def only_one(option: str, texts: list[str]) -> str:
    """A repeated option would otherwise count only the last time, with no word."""
    if len(texts) > 1:
        raise InputError(f"{option} is given {len(texts)} times, but only one key can vary")
    return texts[0]


def refuse_folder(option: str, path: Path | None) -> None:
    if path is not None and path.is_dir():
        raise InputError(f"{option} {path}: this is a folder, not a file")
