"""Varies each disturbance alone, from the spec as given, and shares the time between them."""

import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from formal_cas.errors import InputError
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.spec.loading import load_spec
from formal_cas.problem.spec.schema import Spec
from formal_cas.proof.budget import working_seconds
from formal_cas.proof.goal import Goal
from formal_cas.proof.prove import validate
from formal_cas.proof.verdict import Verdict
from formal_cas.studies.bisection import Ascent, Bisection, Choice
from formal_cas.studies.disturbances import Disturbance, disturbances_of
from formal_cas.studies.margin import GROWING_KEYS, Probe, plain
from formal_cas.studies.robustness_table import Robustness, Row, Trial

# A disturbance only makes a proof harder. So a probe has at least this many times the seconds that
# the spec as given took. When time is short, a few values are decided instead of none.
_LEAST_TIME_FACTOR = 3


class _RowSearch:
    def __init__(self, disturbance: Disturbance) -> None:
        self.disturbance, self.seconds = disturbance, 0.0
        self._grows, last = disturbance.key in GROWING_KEYS, len(disturbance.values) - 1
        self.order = Bisection(last, halves=False) if self._grows else Ascent(last)
        self.verdicts: dict[Decimal, Verdict] = {}
        self.refusal: str | None = None  # why the least value that the spec refused was refused

    def row(self) -> Row:
        one, tried = self.disturbance, sorted(self.verdicts.items())
        safe, unsafe = (
            [plain(value) for value, found in tried if self._grows and found.verdict == word]
            for word in ("safe", "unsafe")
        )
        safe += [plain(one.start)] if self._grows and one.start is not None else []
        trials = (
            Trial(plain(v), one.override(v), found.verdict, found.reason, found.witness_separation)
            for v, found in tried
        )
        return Row(
            one.key,
            one.label,
            one.unit,
            (plain(one.given[0]), plain(one.given[1])),
            self._grows,
            max(safe, default=None),
            min(unsafe, default=None),
            tuple(trials),
            cut_short=self.order.choose(0) is not None,  # With no time, it retries nothing.
        )


class RobustnessSearch:
    def __init__(self, source: Path | Mapping[str, Any], overrides: Sequence[str]) -> None:
        self._source, self._overrides = source, overrides
        self.goal = validate(self._spec())
        self._seconds = float(self.goal.spec.limits.seconds)
        self._searches = list(map(_RowSearch, disturbances_of(self.goal.system)))
        for search in self._searches:
            try:
                for least in search.disturbance.values[:1]:
                    system_for(self._spec(search.disturbance.override(least)))
            except InputError as error:
                self._refuse(search, 0, error)

    def run(
        self,
        decide: Callable[[Goal], Verdict],
        on_probe: Callable[[str, Probe], None] | None = None,
        clock: Callable[[], float] = working_seconds,
    ) -> Robustness:
        """After Ctrl-C, the KeyboardInterrupt has what was found so far as its `robustness`."""
        start = clock() - self.goal.reading_seconds
        deadline, given = start + self._seconds, decide(self.goal)
        least = _LEAST_TIME_FACTOR * (clock() - start)
        try:
            while given.verdict == "safe" and (turn := self._next(max(0.0, deadline - clock()))):
                search, (position, seconds) = turn
                choice = Choice(position, max(seconds, min(least, deadline - clock())))
                if (probe := self._probe(search, choice, decide, clock)) and on_probe:
                    on_probe(search.disturbance.key, probe)
        except KeyboardInterrupt as interrupt:
            interrupt.robustness = self._table(given)  # type: ignore[attr-defined]
            raise
        return self._table(given)

    def _next(self, seconds_left: float) -> tuple[_RowSearch, Choice] | None:
        """The row that has had the least time goes next. Those with work left end with equal
        shares, and so take over the time of any that finishes early."""
        if self._seconds and not seconds_left:
            return None
        waiting = [search for search in self._searches if search.order.choose(seconds_left)]
        waiting.sort(key=lambda search: search.seconds)
        while waiting:
            share = (seconds_left + sum(search.seconds for search in waiting)) / len(waiting)
            if self._seconds and waiting[-1].seconds >= share:
                waiting.pop()
                continue
            for search in waiting:
                if choice := search.order.choose(max(share - search.seconds, 0)):
                    return search, choice
            waiting.pop()  # Each wants more than its share, to try a value again.
        return None

    def _probe(
        self,
        search: _RowSearch,
        choice: Choice,
        decide: Callable[[Goal], Verdict],
        clock: Callable[[], float],
    ) -> Probe | None:
        start, value = clock(), search.disturbance.values[int(choice.position)]
        settings = search.disturbance.override(value), choice.limit(self._seconds)
        try:
            goal = validate(self._spec(*settings))
        except InputError as error:
            self._refuse(search, choice.position, error)
            return None
        verdict = search.verdicts[value] = decide(goal)
        seconds = clock() - start
        search.order.record(choice, verdict.verdict, seconds)
        search.seconds += seconds
        return Probe(plain(value), verdict, seconds)

    def _refuse(self, search: _RowSearch, position: float, error: InputError) -> None:
        """A value may pass a limit of the model's, as when δ makes a turn too fast."""
        search.order.stay_below(position)
        message = str(error).removeprefix(str(self.goal.spec.path()))
        cause = re.sub(r"^.*?: ", "", message).removeprefix(f"{search.disturbance.key}: ")
        search.refusal = f"it {cause}" if cause.startswith("has ") else cause

    def _table(self, given: Verdict) -> Robustness:
        searches = self._searches if given.verdict == "safe" else []
        rows, not_varied = [], {}
        for search in searches:
            row = search.row()
            if row.trials or row.cut_short:
                rows.append(row)
            else:
                not_varied[row.key] = search.refusal or "there is no greater value to try"
        return Robustness(
            given.name, given.units, given.verdict, given.reason, tuple(rows), not_varied
        )

    def _spec(self, *more: str) -> Spec:
        return load_spec(self._source, [*self._overrides, *more])
