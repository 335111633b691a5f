"""A claim's settings, grouped for a page."""

from collections.abc import Sequence
from typing import NamedTuple

from formal_cas.problem.words.stated import Claim, Setting


class Topic(NamedTuple):
    name: str
    settings: list[Setting]


def topics_of(settings: Sequence[Setting]) -> list[Topic]:
    """Requirements are left out: they are names for the claim, and no part of it."""
    names = dict.fromkeys(one.topic for one in settings if one.topic != "Requirements")
    return [Topic(name, [one for one in settings if one.topic == name]) for name in names]


def letter_count(claim: Claim) -> int:
    texts = [claim.name, claim.sentence, *claim.outside, *(one.text for one in claim.settings)]
    return sum(map(len, texts))
