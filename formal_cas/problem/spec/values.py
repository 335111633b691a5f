"""The kinds of value that a spec's keys take, each with its checks."""

import re
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, PlainValidator

LARGEST = 10**9
MOST_DECIMAL_PLACES = 100
MOST_EDGES = 10_000
# The greatest length. Up to here, a float64 holds every half tick of a grid exactly.
FARTHEST = 10**6
# With more decimal places, the product of a period and a rate could overflow a 64-bit integer.
_PERIOD_PLACES = 6

_CONTROL_CHARACTER = re.compile("[\x00-\x1f\x7f]")
_FIELD = re.compile(r"\{(?:prev|tau|tau_index)(?::0?[1-9]?d?)?\}")
_RATIO = re.compile(r" *([+-]?[0-9]+(?:\.[0-9]+)?) *(?:/ *([0-9]+(?:\.[0-9]+)?) *)?")
BACKSLASH_ADVICE = "in double quotes a backslash starts an escape; write / or use single quotes"


def shown(value: Any) -> str:
    """A user's value, for a message."""
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and value.bit_length() > 128:
        return "a number of over 38 digits"
    text = str(value) if len(str(value)) <= 60 else str(value)[:60] + "…"
    return repr(text) if isinstance(value, str) else text


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _decimal(value: Any) -> Decimal:
    """The exact value in one spelling, so that 5, 5.0 and 5e0 give the same proof."""
    if isinstance(value, str):
        raise ValueError(
            f"expected a number such as 0.5, with no quotes, not the text {shown(value)}"
        )
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        raise ValueError(f"expected a number, not {shown(value)}")
    if not isinstance(value, int):
        value = Decimal(str(value))
        if not value.is_finite():
            raise ValueError(f"expected a finite number, not {value}")
    if not -(2**31) <= value <= 2**31:
        raise ValueError(f"{shown(value)} is too large")
    number = Decimal(value)
    # Exact arithmetic on a number such as 1e-999999999 would never end.
    if int(number.as_tuple().exponent) < -MOST_DECIMAL_PLACES:
        raise ValueError(f"a number may have at most {MOST_DECIMAL_PLACES} decimal places")
    if number == 0:
        return Decimal(0)
    text = f"{number:f}"
    return Decimal(text.rstrip("0") if "." in text else text)


def _whole(value: Any) -> int:
    if isinstance(value, str):
        raise ValueError(f"expected a whole number, with no quotes, not the text {shown(value)}")
    number = _decimal(value)
    if number != int(number):
        raise ValueError(f"expected a whole number, not {shown(value)}")
    return int(number)


def _seconds(value: Any) -> int | Decimal:
    """A whole number stays an integer, which is how stored records have it."""
    number = _decimal(value)
    if number < 0:
        raise ValueError(f"must be at least 0, not {shown(value)}")
    return int(number) if number == int(number) else number


def at_most(most: int) -> AfterValidator:
    def check(value: int | Decimal) -> int | Decimal:
        if value > most:
            raise ValueError(f"must be at most {most}, not {value}")
        return value

    return AfterValidator(check)


def _period(seconds: Decimal) -> Decimal:
    if not Decimal("0.02") <= seconds <= 10:
        raise ValueError(f"must be from 0.02 to 10 seconds, not {seconds}")
    if seconds != round(seconds, _PERIOD_PLACES):
        raise ValueError(f"may have at most {_PERIOD_PLACES} decimal places")
    return seconds


def _ratio(value: Any) -> Decimal | str:
    if not isinstance(value, str):
        return _decimal(value)
    match = _RATIO.fullmatch(value) if len(value) <= 40 else None
    if not match or not Decimal(match[2] or 1):
        raise ValueError(f'expected a number or a ratio such as "-2500/60", not {shown(value)}')
    return "/".join(filter(None, match.groups()))


def exact(ratio: Decimal | str) -> Fraction:
    above, _, below = str(ratio).partition("/")
    return Fraction(above) / Fraction(below or 1)


def _switch(value: Any) -> bool:
    value = _lower_case(value)
    if isinstance(value, bool) or value in ("true", "false"):
        return value in (True, "true")
    raise ValueError(f"expected true or false, not {shown(value)}")


def _as_pair(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value, value
    if len(value) != 2:
        raise ValueError(f"expected a number or [low, high], not {shown(value)}")
    return value


def from_zero(value: Any) -> Any:
    return _as_pair(value if isinstance(value, list | tuple) else (0, value))


def ordered(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if exact(pair[0]) > exact(pair[1]):
        raise ValueError(f"the low end {pair[0]} is above the high end {pair[1]}")
    return pair


def around_zero(pair: tuple[Decimal, Decimal]) -> tuple[Decimal, Decimal]:
    if not pair[0] < 0 < pair[1]:
        raise ValueError("expected [low, high] with the ownship inside: low below 0, high above 0")
    return pair


def _number_if_single(pair: tuple[Decimal, Decimal]) -> Any:
    return pair[0] if pair[0] == pair[1] else pair


def ascending(values: tuple[Any, ...]) -> tuple[Any, ...]:
    for before, after in pairwise(values):
        if after <= before:
            raise ValueError(f"values must ascend, but {after} follows {before}")
    return values


def _expression(text: str) -> str:
    """A bare name is normalised. An expression stays as written, for the columns in errors."""
    return text.strip().lower() if text.strip().isidentifier() else text


def _distinct_names(texts: tuple[str, ...]) -> tuple[str, ...]:
    distinct(tuple(filter(str.isidentifier, texts)))
    return texts


def distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    for index, name in enumerate(names):
        if name in names[:index]:
            raise ValueError(f"{shown(name)} is listed twice")
    return names


def _upper_case_keys(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    renamed = {}
    for key, entry in value.items():
        if (name := str(key).strip().upper()) in renamed:
            raise ValueError(f"{shown(name)} is given twice, in different letter case")
        renamed[name] = entry
    return dict(sorted(renamed.items()))


def _name(text: str) -> str:
    if not text.strip() or _CONTROL_CHARACTER.search(text):
        raise ValueError(f"expected one line of text, not {shown(text)}")
    return text


def _advisory_name(text: str) -> str:
    if not text or not text.isprintable() or text != text.strip():
        raise ValueError(f"expected a printable name with no space at its ends, not {shown(text)}")
    return text


def _file_pattern(text: str) -> str:
    if match := _CONTROL_CHARACTER.search(text):
        raise ValueError(f"the path holds the character {match.group()!r}; {BACKSLASH_ADVICE}")
    if not text.lower().endswith((".nnet", ".onnx", ".csv", ".csv.gz", ".npz")):
        raise ValueError(f"{shown(text)} must end in .nnet or .onnx, or in .csv, .csv.gz or .npz")
    if stray := re.search(r"\{[^{}]*\}|[{}]", _FIELD.sub("", text)):
        raise ValueError(
            f"{shown(stray.group())} is not known; braces may hold only prev, tau or tau_index, "
            "with a width as in {prev:02d}"
        )
    return text.replace("\\", "/")


AnyCase = BeforeValidator(_lower_case)
AsWhole = BeforeValidator(_whole)
Number = Annotated[Decimal, Field(ge=-LARGEST, le=LARGEST), BeforeValidator(_decimal)]
Whole = Annotated[int, Field(ge=0), AsWhole]
Seconds = Annotated[Any, PlainValidator(_seconds)]
Period = Annotated[Number, AfterValidator(_period)]
Switch = Annotated[bool, BeforeValidator(_switch)]
Name = Annotated[str, Field(max_length=255), AfterValidator(_name)]
Expressions = Annotated[
    tuple[Annotated[str, AfterValidator(_expression)], ...],
    Field(min_length=1, max_length=64),
    AfterValidator(_distinct_names),
]
FilePattern = Annotated[str, Field(max_length=4096), AfterValidator(_file_pattern)]
Range = Annotated[tuple[Number, Number], BeforeValidator(_as_pair), AfterValidator(ordered)]
AdvisoryName = Annotated[str, Field(max_length=32), AfterValidator(_advisory_name)]
Ratio = Annotated[Any, PlainValidator(_ratio)]
RatioRange = Annotated[tuple[Ratio, Ratio], BeforeValidator(_as_pair), AfterValidator(ordered)]
_Speed = Annotated[Number, Field(ge=0, le=5000)]
Speeds = Annotated[
    tuple[_Speed, _Speed],
    BeforeValidator(_as_pair),
    AfterValidator(ordered),
    PlainSerializer(_number_if_single),
]
_Position = Annotated[Number, Field(ge=-FARTHEST, le=FARTHEST)]
Extent = Annotated[
    tuple[_Position, _Position], BeforeValidator(_as_pair), AfterValidator(around_zero)
]
Length = Annotated[Number, Field(gt=0, le=FARTHEST)]
Edges = Annotated[
    tuple[Number, ...], Field(min_length=2, max_length=MOST_EDGES), AfterValidator(ascending)
]
ControlRanges = Annotated[dict[str, Range], BeforeValidator(_upper_case_keys)]
