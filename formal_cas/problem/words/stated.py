"""The types that hold a claim in words, for `check`, the report, the receipt and `verdict.json`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Setting:
    """One part of a claim, in words."""

    topic: str
    text: str
    keys: tuple[str, ...]
    """The spec's keys that it states."""
    narrows: bool
    """Whether it leaves out something that real flights have, such as sensor error or delay."""


@dataclass(frozen=True)
class Claim:
    """What a spec claims, which may be true or false. Its text is plain, and not HTML."""

    name: str
    requirements: tuple[str, ...]
    sentence: str
    """The property, and which encounters it is about."""
    settings: tuple[Setting, ...]
    """Everything in the spec on which the sentence's truth depends."""
    outside: tuple[str, ...]
    """What the claim says nothing about."""

    @property
    def assumptions(self) -> tuple[Setting, ...]:
        """The settings that describe the system, and not what is asked of it."""
        return tuple(s for s in self.settings if s.topic not in ("Requirements", "Property"))

    def lines(self) -> tuple[str, ...]:
        settings = (f"{s.topic}{' (narrowed)' * s.narrows}: {s.text}" for s in self.settings)
        return (self.sentence, *settings)


def say(topic: str, text: str, keys: str, narrows: object = False) -> Setting:
    """A setting about the keys that `keys` lists, with spaces between them."""
    return Setting(topic, printable(text), tuple(keys.split()), bool(narrows))


def printable(text: str) -> str:
    """Escapes whatever would let a user's text write lines or terminal codes of its own."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
