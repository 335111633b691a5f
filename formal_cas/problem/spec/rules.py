"""The keys of a spec's `[[rules]]`. docs/rules.md says what each means."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from formal_cas.problem.spec.requirements import Requirements
from formal_cas.problem.spec.values import AdvisoryName, Name, Range, distinct

MOST_RULES = 1000


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


_Advisories = Annotated[tuple[AdvisoryName, ...], Field(min_length=1), BeforeValidator(_as_list)]


class StatedRule(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    name: Name
    requirements: Requirements = ()
    after: _Advisories | None = None
    where: dict[str, Range] = {}
    only: _Advisories | None = None
    never: _Advisories | None = None

    @model_validator(mode="after")
    def _has_one_demand(self) -> Self:
        if (self.only is None) == (self.never is None):
            raise ValueError("give either `only` or `never`, with a list of advisories")
        return self


def _distinct_names(rules: tuple[StatedRule, ...]) -> tuple[StatedRule, ...]:
    distinct(tuple(rule.name for rule in rules))
    return rules


StatedRules = Annotated[
    tuple[StatedRule, ...], Field(max_length=MOST_RULES), AfterValidator(_distinct_names)
]
