"""Numbers and users' text, as pages and pictures show them."""

import re

from formal_cas.problem.model.system import System

# Control characters other than a tab or a new line, and those that reorder the text around them.
_HIDDEN = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_MOST_LETTERS = 18


def visible(text: str) -> str:
    """With each character that could hide or reorder text written as its escape."""
    return _HIDDEN.sub(lambda found: ascii(found[0])[1:-1], text)


def as_label(text: str, most_letters: int = _MOST_LETTERS) -> str:
    """On one line, and cut short if it is long."""
    text = " ".join(visible(text).split())
    return text if len(text) <= most_letters else text[: most_letters - 1] + "…"


def distance(value: float | None, units: str) -> str:
    """It is not rounded, since a stored figure is already rounded in the safe direction."""
    return "none" if value is None else f"{value:,.10g} {units}"


def seconds(value: float) -> str:
    # NumPy rounds its own floats in another way, which would give one instant two times.
    return f"{round(float(value), 2):g}".replace("-", "−")


def word_and_unit(system: System, name: str) -> tuple[str, str]:
    return ("τ", "s") if name == "tau" else (name.replace("_", " "), system.unit_of(name))


def heading(system: System, name: str) -> str:
    return "{} ({})".format(*word_and_unit(system, name))


def setting(system: System, name: str, value: float) -> str:
    word, unit = word_and_unit(system, name)
    return f"{word} {float(f'{value:.4g}') + 0:g} {unit}".replace(" °", "°").replace("-", "−")
