"""The text of a VNN-LIB file, as nested lists of words."""

import re
import zlib
from fractions import Fraction
from pathlib import Path
from typing import NoReturn, TypeAlias

from formal_cas.errors import InputError
from formal_cas.problem.spec.values import shown
from formal_cas.problem.text import decode_text

MOST_BYTES = 2**23
MOST_DEPTH = 100
# A comment, a bracket, a string, a quoted name, a list of indices, a word, or a stray character.
_TOKEN = re.compile(r';.*|[()\n]|"[^"\n]*"|\|[^|\n]*\||\[[0-9, \t]*\]|[^\s()\[;]+|\S')
_NUMBER = re.compile(
    r"[+-]?(?:[0-9]{1,400}(?:\.[0-9]{0,400})?|\.[0-9]{1,400})([eE][+-]?[0-9]{1,3})?"
)


class Form(list["Term"]):
    """The terms between a pair of brackets."""

    def __init__(self, path: Path, line: int) -> None:
        super().__init__()
        self.path, self.line = path, line

    @property
    def head(self) -> str:
        return self[0] if self and isinstance(self[0], str) else ""

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, line {self.line}: {cause}")


Term: TypeAlias = Form | str


def number(word: str) -> Fraction | None:
    return Fraction(word) if _NUMBER.fullmatch(word) else None


def read_forms(content: bytes, path: Path) -> list[Form]:
    """An index list is joined to the name before it, with no spaces: `X[0,1]`."""
    stack, line = [Form(path, 1)], 1
    for match in _TOKEN.finditer(decode_text(_unpacked(content, path), path, lenient=True)):
        token, form = match.group(), stack[-1]
        if token == "\n":
            line += 1
        elif token == "(":
            stack.append(Form(path, line))
            form.append(stack[-1])
            if len(stack) > MOST_DEPTH + 1:
                stack[-1].refuse(f"brackets are nested deeper than the limit of {MOST_DEPTH}")
        elif token[0] == ";":
            continue
        elif len(stack) == 1:
            Form(path, line).refuse(f"expected an opening bracket, not {shown(token)}")
        elif token == ")":
            stack.pop()
        elif token[0] == "[" and form and isinstance(form[-1], str) and "[" not in form[-1]:
            form[-1] += "".join(token.split())
        else:
            form.append(token)
    if len(stack) > 1:
        stack[1].refuse("this bracket is never closed")
    return [form for form in stack[0] if isinstance(form, Form)]


def _unpacked(content: bytes, path: Path) -> bytes:
    """Undoes gzip, whose files may have several members."""
    if content.startswith(b"\x1f\x8b"):
        packed, content = content, b""
        try:
            while packed and len(content) <= MOST_BYTES:
                stream = zlib.decompressobj(wbits=31)
                content += stream.decompress(packed, MOST_BYTES + 1 - len(content))
                if not stream.eof and len(content) <= MOST_BYTES:
                    raise zlib.error("it is cut short")
                packed = stream.unused_data
        except zlib.error as error:
            raise InputError(f"{path}: this gzip file is damaged ({error})") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"{path}: the text is larger than the limit of {MOST_BYTES // 2**20} MB")
    return content
