"""Fills a template and writes it as `report.html`."""

import base64
import hashlib
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from formal_cas.report.tables import feet
from formal_cas.storage.drawings import REPORT, write_drawing


def write_page(folder: Path, template: str, **facts: Any) -> Path:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("formal_cas.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"feet": feet, "thousands": "{:,}".format, "figure": "{:,.10g}".format}
    # The page's security policy lets this one script run, and nothing be fetched.
    script = (resources.files("formal_cas.report") / "templates/slider.js").read_text("utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = environment.get_template(template).render(script=script, script_sha256=digest, **facts)
    write_drawing(folder / REPORT, page.encode(errors="replace"))
    return folder / REPORT
