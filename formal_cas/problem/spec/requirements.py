"""The user's own identifiers of the requirements that a spec verifies."""

import unicodedata
from typing import Annotated

from pydantic import AfterValidator, Field

from formal_cas.problem.spec.values import distinct, shown

MOST_REQUIREMENTS = 1000
_CONTROLS_AND_LINE_BREAKS = ("Cc", "Zl", "Zp")


def _identifier(text: str) -> str:
    kinds = map(unicodedata.category, text)
    if not text.strip() or any(kind in _CONTROLS_AND_LINE_BREAKS for kind in kinds):
        raise ValueError(f"expected one line of text with no control character, not {shown(text)}")
    return text


Requirements = Annotated[
    tuple[Annotated[str, Field(max_length=255), AfterValidator(_identifier)], ...],
    Field(max_length=MOST_REQUIREMENTS),
    AfterValidator(distinct),
]
