"""Which ways the controllers may choose in which cells, during one interval of τ. Sound."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial, reduce

from formal_cas._arrays import Runs
from formal_cas._threads import Threads
from formal_cas.cells.bands import Band
from formal_cas.cells.runs import EMPTY, common, union, without
from formal_cas.geometries.automaton import Branch, Fork, IntruderChoice, Way, automaton_of
from formal_cas.problem.model.clock import TauRange
from formal_cas.problem.network_set import NetworkSet
from formal_cas.reach.policies import Policies, Slot, slot_for
from formal_cas.reach.policy import Policy
from formal_cas.reach.sets import Sets, each, gathered, mapped


class Choices:
    def __init__(
        self, networks: NetworkSet, policies: Policies, tau: TauRange, threads: Threads
    ) -> None:
        self._system, self._automaton = networks.system, automaton_of(networks.system)
        self._policies, self._threads = policies, threads
        self._slot = cache(partial(slot_for, networks, tau))
        self._policy = cache(lambda *key: policies[slot_for(networks, tau, *key)])

    def slot(self, state: int) -> Slot:
        return self._slot(self._system.pilot.previous(state))

    def policy(self, state: int) -> Policy:
        return self._policy(self._system.pilot.previous(state))

    def _label(self, current: Sets) -> None:
        self._policies.label((self.policy(state), cells) for state, cells in current.items())

    def giving(self, current: Sets) -> dict[tuple[int, int], Runs]:
        """For each state and advisory, the cells in which the ownship may be given it."""
        self._label(current)
        advisories = range(len(self._system.table))
        asked = {(state, one): cells for state, cells in current.items() for one in advisories}
        return mapped(
            lambda key, cells: self.policy(key[0]).giving(key[1], cells), asked, self._threads
        )

    def _branching(self, current: Sets) -> dict[Branch, Runs]:
        """For each branch, the cells that may take it. Both aircraft's labels are found there."""
        fork, given = self._automaton.fork, self.giving(current).items()
        taken = gathered(
            ((fork(state)[one], cells) for (state, one), cells in given), self._threads
        )
        self._policies.label(
            (policy, cells)
            for branch, cells in taken.items()
            for policy in dict.fromkeys(self._policy(*need[:2]) for need in branch.by_need if need)
        )
        return taken

    def _meeting(self, need: IntruderChoice | None, cells: Runs) -> Runs:
        """Those of some labelled cells in which the intruder may make this choice."""
        if need is None or not len(cells):
            return cells
        return self._policy(*need[:2]).giving(need.allowed.index(need.advisory), cells)

    def taking(self, current: Sets) -> dict[Way, Runs]:
        """For each way, the cells that may step in it."""
        taken = self._branching(current)
        met = {(branch, need): cells for branch, cells in taken.items() for need in branch.by_need}
        if self._system.is_equipped:
            met = mapped(lambda key, cells: self._meeting(key[1], cells), met, self._threads)
        parts = ((way, cells) for (one, need), cells in met.items() for way in one.by_need[need])
        return gathered(parts, self._threads)

    def choosing(
        self, wanted: Mapping[Way, Runs], states: Iterable[int], keep: Callable[[Sets], Sets]
    ) -> Sets:
        """Of the cells that `keep` keeps, those that may step in a way in which they are wanted.

        A cell that is wanted whatever the controllers choose is taken without asking them. That
        is so for most cells near a collision, where scores are hardest to bound.
        """
        threads, forks = self._threads, {state: self._automaton.fork(state) for state in states}
        branches = {branch for fork in forks.values() for branch in fork}
        groups = {ways for branch in branches for ways in branch.by_need.values()}
        by_group = gathered(
            ((ways, wanted[way]) for ways in groups for way in ways if way in wanted), threads
        )
        options = {
            fork: [by_group.get(ways, EMPTY) for ways in _groups_of(fork)]
            for fork in set(forks.values())
        }
        some = gathered(((fork, one) for fork in options for one in options[fork]), threads)
        every = each(
            lambda fork, band: reduce(common, map(band.of, options[fork])),
            {fork: group for fork, group in options.items() if all(map(len, group))},
            threads,
        )
        asked = keep({state: some[fork] for state, fork in forks.items() if fork in some})
        leading = self._leading(self._doubtful(asked, every), by_group)

        def chosen(key: tuple[Policy, Fork], band: Band) -> Runs:
            policy, fork = key
            parts = (
                policy.giving(advisory, band.of(leading[branch]))
                for advisory, branch in enumerate(fork)
                if branch in leading
            )
            return union([*parts, band.of(every.get(fork, EMPTY))])

        keys = {state: (self.policy(state), forks[state]) for state in asked}
        found = each(chosen, {key: options[key[1]] for key in keys.values()}, threads, 2)
        given = {state: found[key] for state, key in keys.items() if key in found}
        # Labels from earlier steps also answer for cells that `keep` has cut away.
        cut = {one: given.pop(one) for one in [*given] if asked[one] is not some[forks[one]]}
        return given | mapped(lambda state, cells: common(cells, asked[state]), cut, threads)

    def _doubtful(self, asked: Sets, sure: Mapping[Fork, Runs]) -> Sets:
        """For each state, the cells asked less those of which its fork is sure."""
        # States of one fork are often asked about the very same cells.
        keys = {state: (self._automaton.fork(state), id(cells)) for state, cells in asked.items()}
        left = mapped(
            lambda key, cells: without(cells, sure.get(key[0], EMPTY)),
            {keys[state]: cells for state, cells in asked.items()},
            self._threads,
        )
        return {state: left[key] for state, key in keys.items() if key in left}

    def _leading(
        self, doubtful: Sets, by_group: Mapping[tuple[Way, ...], Runs]
    ) -> dict[Branch, Runs]:
        """Labels the doubtful cells. Gives, for each branch, the cells from which it may lead to a
        wanted one, whatever the ownship is given there."""
        if not self._system.is_equipped:
            self._label(doubtful)
            branches = (branch for state in doubtful for branch in self._automaton.fork(state))
            return {one: by_group[one.ways] for one in branches if one.ways in by_group}
        wanted = {
            branch: [by_group.get(ways, EMPTY) for ways in branch.by_need.values()]
            for branch in self._branching(doubtful)
        }

        def met(branch: Branch, band: Band) -> Runs:
            return union(map(self._meeting, branch.by_need, map(band.of, wanted[branch])))

        return each(met, wanted, self._threads, 2)


def _groups_of(fork: Fork) -> Iterable[tuple[Way, ...]]:
    """The ways of each choice that the two controllers can make together."""
    return dict.fromkeys(ways for branch in fork for ways in branch.by_need.values())
