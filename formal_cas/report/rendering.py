"""Fills a template and writes it as `report.html`."""

import base64
import hashlib
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from formal_cas.report.drawing import text
from formal_cas.storage.drawings import REPORT, write_drawing

_SCRIPTS = ("slider.js", "player.js")


def _shown(value: object) -> object:
    """Markup that a template made is left alone: each value in it has been through here."""
    return value if hasattr(value, "__html__") else text.visible(str(value))


@jinja2.pass_context
def _distance(context: Any, value: float | None, units: str | None = None) -> str:
    return text.distance(value, units or context["units"])


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("formal_cas.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_shown,
    )
    environment.filters |= {
        "distance": _distance,
        "thousands": "{:,}".format,
        "figure": "{:,.10g}".format,
    }
    return environment


def compile_templates(*names: str) -> None:
    for name in names:
        _environment().get_template(name)


def write_page(folder: Path, template: str, units: str = "ft", **facts: Any) -> Path:
    # The page's security policy lets this one script run, and nothing be fetched.
    templates = resources.files("formal_cas.report") / "templates"
    script = "".join((templates / name).read_text("utf-8") for name in _SCRIPTS)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = (
        _environment()
        .get_template(template)
        .render(script=script, script_sha256=digest, units=units, **facts)
    )
    write_drawing(folder / REPORT, page.encode())
    return folder / REPORT
