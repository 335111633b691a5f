"""The commands `rules` and `vnnlib`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

import formal_cas
from formal_cas.cli.options import Jobs, Json, NoReport, Overrides, SpecFile
from formal_cas.cli.progress import progress_bars
from formal_cas.cli.terminal import show, show_json, table, tell
from formal_cas.errors import InputError

if TYPE_CHECKING:
    from formal_cas import PropertyResult, RuleResult

MaybeOut = Annotated[str | None, typer.Option("--out", metavar="DIR", help="The folder to write.")]


def rules(
    spec: SpecFile,
    out: MaybeOut = None,
    overrides: Overrides = None,
    jobs: Jobs = None,
    no_report: NoReport = False,
    as_json: Json = False,
) -> int:
    """Decide a spec's rules on what the controller may advise."""
    with progress_bars() as progress:
        results = formal_cas.decide_rules(
            spec, out, overrides=overrides or (), report=not no_report, jobs=jobs, progress=progress
        )
    if as_json:
        show_json({"rules": [asdict(one) for one in results]})
    else:
        show(*_rule_lines(results), *([f"Proof folder: {out}"] if out else []))
    return _exit_code({one.result for one in results})


def vnnlib(
    network: Annotated[
        str | None, typer.Argument(metavar="NETWORK", help="An ONNX or .nnet file.")
    ] = None,
    stated: Annotated[
        str | None, typer.Argument(metavar="PROPERTY", help="A VNN-LIB file.")
    ] = None,
    instances: Annotated[
        str | None, typer.Option(metavar="FILE", help="A VNN-COMP list, in place of the two files.")
    ] = None,
    out: MaybeOut = None,
    seconds: Annotated[
        float | None,
        typer.Option(metavar="S", help="The limit for each; by default the list's, or 600."),
    ] = None,
    engine: Annotated[
        Literal["auto", "bounds"], typer.Option(case_sensitive=False, help="bounds asks no solver.")
    ] = "auto",
    jobs: Jobs = None,
    as_json: Json = False,
) -> int:
    """Decide a VNN-LIB property of a network: unsat, sat or unknown."""
    if instances is not None and network is None:
        with progress_bars() as progress:
            results = formal_cas.vnnlib_instances(
                instances, out, seconds=seconds, engine=engine, jobs=jobs, progress=progress
            )
    elif instances is None and network is not None and stated is not None:
        limit = {} if seconds is None else {"seconds": seconds}
        with progress_bars():
            results = [formal_cas.vnnlib(network, stated, out, engine=engine, **limit)]
    else:
        raise InputError("give either NETWORK and PROPERTY, or --instances FILE")
    tell(*(f"{one.property} of {one.network}: {one.reason}" for one in results if one.reason))
    if as_json:
        documents = [_document(one) for one in results]
        show_json({"results": documents} if instances else {**documents[0], "results": documents})
    else:
        show(*(_list_lines(results) if instances else _vnn_comp_lines(results[0])))
    return _exit_code({one.result for one in results})


def _rule_lines(results: Sequence["RuleResult"]) -> list[str]:
    rows = [
        (
            *(one.name, one.result, ", ".join(one.requirements)),
            *(f"{one.pieces.by_bounds:,}", f"{one.pieces.by_milp:,}", f"{one.pieces.by_z3:,}"),
        )
        for one in results
    ]
    lines = table(
        ("rule", "result", "requirements", "pieces by bounds", "by MILP", "by Z3"), rows, "<<<>>>"
    )
    for one in results:
        if one.witness:
            state = dict(one.witness)
            previous, advisory = state.pop("prev"), state.pop("advisory")
            place = ", ".join(f"{name} = {value}" for name, value in state.items())
            lines.append(f"{one.name}: after {previous}, {advisory} wins or ties at {place}.")
        elif one.reason:
            lines.append(f"{one.name}: {one.reason}.")
    return lines


def _exit_code(results: set[str]) -> int:
    return 1 if results & {"broken", "sat"} else 3 if "unknown" in results else 0


def _document(result: "PropertyResult") -> dict[str, Any]:
    return {
        key: value for key, value in asdict(result).items() if key != "names" and value is not None
    }


def _vnn_comp_lines(result: "PropertyResult") -> list[str]:
    if result.inputs is None or result.outputs is None:
        return [result.result]
    values = zip(result.names, result.inputs + result.outputs, strict=True)
    point = "\n ".join(f"({name} {value!r})" for name, value in values)
    return [result.result, *f"({point})".split("\n")]


def _list_lines(results: Sequence["PropertyResult"]) -> list[str]:
    rows = [(one.network, one.property, one.result, f"{one.seconds:.2f}") for one in results]
    counts = Counter(one.result for one in results)
    total = ", ".join(f"{counts[word]} {word}" for word in ("unsat", "sat", "unknown"))
    return [*table(("network", "property", "result", "seconds"), rows, "<<<>"), total]
