"""Parses the expressions of `networks.inputs` into one list of operations. Nothing is executed.

expression = "prev" "==" QUOTED | sum
sum        = product {("+" | "-") product}
product    = factor {("*" | "/") factor}
factor     = ("+" | "-") factor | NUMBER | NAME | NAME "(" expression {"," expression} ")"
           | "(" expression ")"
"""

import re
from collections.abc import Sequence
from fractions import Fraction
from functools import partial, reduce
from typing import NamedTuple, NoReturn

MOST_CHARACTERS, MOST_NESTING, MOST_OPERATIONS, MOST_ATAN2 = 1000, 32, 1000, 16
# The least and the greatest count of each function's arguments.
_FUNCTIONS = {
    **dict.fromkeys(("abs", "sqrt", "sin", "cos"), (1, 1)),
    **dict.fromkeys(("min", "max"), (2, MOST_CHARACTERS)),
    **{"clip": (3, 3), "hypot": (2, 2), "atan2": (2, 2)},
}
_TOKEN = re.compile(
    r"(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?)|(?P<name>[A-Za-z_][A-Za-z_0-9]*)"
    r"""|(?P<quoted>'[^']*'|"[^"]*")|==|\*\*|\S"""
)


class Operation(NamedTuple):
    """`kind` is one of + - * / abs min max sqrt sin cos atan2, or has no operands:

    number (`number`), pi, variable (`name`), prev, and prev== (the advisory's place, in `number`).
    """

    kind: str
    operands: tuple[int, ...] = ()  # places of earlier operations
    number: Fraction = Fraction(0)
    name: str = ""


class Source(NamedTuple):
    """Where an operation was first written. Both count from 1."""

    expression: int
    column: int


class Program(NamedTuple):
    """Equal sub-expressions are one operation, and so have one value."""

    operations: tuple[Operation, ...]
    sources: tuple[Source, ...]
    results: tuple[int, ...]  # for each expression, the place of its last operation


class ExpressionError(Exception):
    def __init__(self, source: Source, cause: str) -> None:
        self.source, self.cause = source, cause


class _Token(NamedTuple):
    kind: str | None
    text: str
    column: int


def parse(texts: Sequence[str], names: Sequence[str], advisories: Sequence[str]) -> Program:
    """`names` are the system's variables. Raises ExpressionError."""
    parser = _Parser(names, advisories)
    results = [parser.whole(text, number) for number, text in enumerate(texts, 1)]
    operations, used = list(parser.places), set(results)
    for place in reversed(range(len(operations))):
        used.update(operations[place].operands if place in used else ())
    # `range` and `bearing` may have replaced every use of x and y.
    kept = {old: new for new, old in enumerate(sorted(used))}
    return Program(
        tuple(
            operations[old]._replace(operands=tuple(kept[one] for one in operations[old].operands))
            for old in kept
        ),
        tuple(parser.sources[old] for old in kept),
        tuple(kept[result] for result in results),
    )


class _Parser:
    """Each rule of the grammar is a method, which gives the place of its result."""

    def __init__(self, names: Sequence[str], advisories: Sequence[str]) -> None:
        self._names, self._advisories = names, advisories
        self.places: dict[Operation, int] = {}
        self.sources: list[Source] = []
        self._tokens: list[_Token] = []  # the next one is last
        self._number = 0

    def whole(self, text: str, number: int) -> int:
        self._number, end = number, _Token("end", "", min(len(text), MOST_CHARACTERS) + 1)
        if len(text) > MOST_CHARACTERS:
            self._refuse(end, f"it is too long; the limit is {MOST_CHARACTERS} characters")
        found = [_Token(one.lastgroup, one[0], one.start() + 1) for one in _TOKEN.finditer(text)]
        self._tokens = [end, end, *reversed(found)]
        result = self._expression(0)
        if self._tokens[-1] != end:
            self._expected("+, -, * or /")
        return result

    def _refuse(self, token: _Token, cause: str) -> NoReturn:
        raise ExpressionError(Source(self._number, token.column), cause)

    def _expected(self, wanted: str) -> NoReturn:
        token = self._tokens[-1]
        advice = {
            **dict.fromkeys(("**", "^"), "; write a power as a product, as in x * x"),
            **dict.fromkeys(("==", "="), "; the only comparison is (prev == 'NAME')"),
        }
        found = repr(token.text[:40]) if token.text else "the end"
        self._refuse(token, f"expected {wanted}, not {found}{advice.get(token.text, '')}")

    def _take(self, *texts: str) -> _Token | None:
        return self._tokens.pop() if self._tokens[-1].text in texts else None

    def _add(self, token: _Token, operation: Operation) -> int:
        if operation not in self.places:
            self.places[operation] = len(self.sources)
            self.sources.append(Source(self._number, token.column))
            if len(self.sources) > MOST_OPERATIONS:
                self._refuse(token, f"the inputs have over {MOST_OPERATIONS} operations in all")
            if sum(one.kind == "atan2" for one in self.places) > MOST_ATAN2:
                self._refuse(token, f"the inputs use atan2 over {MOST_ATAN2} times")
        return self.places[operation]

    def _apply(self, token: _Token, kind: str, *operands: int) -> int:
        return self._add(token, Operation(kind, operands))

    def _expression(self, depth: int) -> int:
        if (self._tokens[-1].text.lower(), self._tokens[-2].text) == ("prev", "=="):
            return self._comparison()
        left = self._product(depth)
        while sign := self._take("+", "-"):
            left = self._apply(sign, sign.text, left, self._product(depth))
        return left

    def _comparison(self) -> int:
        del self._tokens[-2:]
        if self._tokens[-1].kind != "quoted":
            self._expected("an advisory's name in quotes")
        token, known = self._tokens.pop(), [name.casefold() for name in self._advisories]
        if (name := token.text[1:-1]).casefold() not in known:
            self._refuse(token, f"{name[:40]!r} is none of {', '.join(self._advisories)}")
        if self._tokens[-1].text not in ("", ")", ","):
            self._expected("the end of the comparison, which needs brackets of its own")
        return self._add(token, Operation("prev==", number=Fraction(known.index(name.casefold()))))

    def _product(self, depth: int) -> int:
        left = self._factor(depth)
        while sign := self._take("*", "/"):
            left = self._apply(sign, sign.text, left, self._factor(depth))
        return left

    def _factor(self, depth: int) -> int:
        if depth > MOST_NESTING:
            self._refuse(self._tokens[-1], f"it is nested too deeply; the limit is {MOST_NESTING}")
        if sign := self._take("-"):
            zero = self._add(sign, Operation("number"))
            return self._apply(sign, "-", zero, self._factor(depth + 1))
        if self._take("+"):
            return self._factor(depth + 1)
        if self._take("("):
            inner = self._expression(depth + 1)
            return inner if self._take(")") else self._expected("')'")
        if self._tokens[-1].kind not in ("number", "name"):
            self._expected("a number, a name or '('")
        token = self._tokens.pop()
        if token.kind == "name":
            return self._call(token, depth) if self._take("(") else self._name(token)
        # Exact arithmetic on a number such as 1e-999999999 would never end.
        if abs(int(token.text.lower().partition("e")[2] or 0)) > 30:
            self._refuse(token, "an exponent must be from -30 to 30")
        return self._add(token, Operation("number", number=Fraction(token.text)))

    def _name(self, token: _Token) -> int:
        name = token.text.lower()
        if name in _FUNCTIONS:
            self._expected(f"'(' after {name}")
        if name in ("pi", "prev"):
            return self._apply(token, name)
        if name not in self._names:
            self._refuse(token, f"{name[:40]!r} is none of {', '.join(self._names)}, prev, pi")
        return self._add(token, Operation("variable", name=name))

    def _call(self, token: _Token, depth: int) -> int:
        name, apply = token.text.lower(), partial(self._apply, token)
        if name not in _FUNCTIONS:
            self._refuse(token, f"{name[:40]!r} is none of the functions {', '.join(_FUNCTIONS)}")
        given = [self._expression(depth + 1)]
        while self._take(","):
            given.append(self._expression(depth + 1))
        if not self._take(")"):
            self._expected("',' or ')'")
        least, most = _FUNCTIONS[name]
        if not least <= len(given) <= most:
            count = f"{least}{' or more' * (most > least)} argument{'s' * (least > 1)}"
            self._refuse(token, f"{name} takes {count}, not {len(given)}")
        x, y = (self.places.get(Operation("variable", name=axis)) for axis in "xy")
        if (name, given) in (("hypot", [x, y]), ("hypot", [y, x]), ("atan2", [y, x])):
            named = "range" if name == "hypot" else "bearing"
            return self._add(token, Operation("variable", name=named))
        if name == "hypot":
            return apply("sqrt", apply("+", *(apply("*", one, one) for one in given)))
        if name == "clip":
            return apply("min", apply("max", given[0], given[1]), given[2])
        return reduce(partial(apply, name), given) if most > least else apply(name, *given)
