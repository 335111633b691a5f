"""The obligations of a safe verdict, one method each.

Together they are an induction: every encounter starts in a layer's sets, no step leaves the sets,
and nothing in the sets is too close.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from fractions import Fraction
from functools import cache, lru_cache
from itertools import product
from math import ceil, floor, inf

import numpy as np

from .bitsets import Cells, add_sensed
from .certificate import MAX_SPLITS_BYTES, Certificate, Layer, Sets
from .claim import Claim, later
from .exclusions import exempt
from .horizontal import Horizontal, sensor_windows
from .intervals import Interval, show
from .network import Network
from .pilot import Manoeuvre, Pilot, first_pilot, respond
from .rejection import FlawError, reading, require
from .vertical import Vertical
from .zonotope import Bounds

Progress = Callable[[str, int, int | None], None]
# For each next pilot state and manoeuvre, the pilot states and advisories that lead to it.
Routes = dict[Pilot, dict[Manoeuvre, list[tuple[Pilot, int]]]]


class SafetyProof:
    def __init__(
        self,
        claim: Claim,
        certificate: Certificate,
        networks: dict[str, Network],
        pool: Executor,
        progress: Progress,
    ) -> None:
        self._claim, self._certificate, self._networks = claim, certificate, networks
        self._pool, self._progress = pool, progress
        self._grid, self._layers = certificate.grid, certificate.layers
        self._system = (Vertical if claim.vertical else Horizontal)(claim, self._grid)
        self._entry = self._system.entry_cells() if claim.entry else self._grid.empty()
        self._close_at_sample = cache(self._system.close_at_sample)
        self._given = lru_cache(maxsize=1)(self._load_policy)
        self._windows = cache(lambda: sensor_windows(claim, self._grid, certificate.sensed_grid))

    def check_starts(self) -> None:
        claim = self._claim
        starts = self._grid.box(claim.start_box)
        if claim.circle and isinstance(self._system, Horizontal):
            starts &= ~self._system.inside_circle(*claim.circle)
        require(starts.any(), "no encounter starts")
        self._check_way_in("start", starts, claim.start_tau, [a for a in self._layers if a.starts])
        if claim.entry:
            self._check_way_in(
                "entry", self._entry, claim.taus, [a for a in self._layers if a.entry]
            )

    def _check_way_in(self, kind: str, cells: Cells, taus: Interval, layers: list[Layer]) -> None:
        life: dict[int | None, float] = {None: -1}
        for layer in reversed(self._layers):
            life[layer.position] = inf if layer.next == layer.position else life[layer.next] + 1
        horizon = inf if self._claim.horizon is None else self._claim.horizon
        spans = [layer.tau for layer in layers if life[layer.position] >= horizon]
        if self._claim.whole_tau:
            probes = [Fraction(tau) for tau in range(ceil(taus.low), floor(taus.high) + 1)]
        else:
            # Any gap between closed intervals holds the middle of two neighbouring ends.
            ends = sorted({end for s in (taus, *spans) for end in (s.low, s.high) if end in taus})
            probes = [
                (low + high) / 2 for low, high in zip(ends, ends[1:] + ends[-1:], strict=True)
            ]
        for tau in probes:
            held = any(tau in span for span in spans)
            require(held, f"no {kind} layer that lasts long enough holds τ = {show(tau)}")
        for layer in layers:
            stored = self._certificate.cells(layer, first_pilot(self._claim))
            self._grid.require_none(cells & ~stored, f"{layer} lacks the {kind} {{}}")

    def check_advisories(self) -> None:
        claim, certificate = self._claim, self._certificate
        grid = certificate.sensed_grid
        bounds = cache(lambda name: Bounds(self._networks[name], grid))

        def check(task: tuple[int, int]) -> None:
            policy, previous = certificate.policies[task[0]], task[1]
            answers, tau = policy.networks[previous], policy.tau
            with reading(f"policy {task[0]} (τ = {tau}), after {claim.advisories[previous]}"):
                taus = (tau.low, tau.high, *range(ceil(tau.low), floor(tau.high)))
                name, *others = {claim.network_file(previous, value) for value in taus}
                require(not others, "its interval selects more than one network")
                possible = certificate.possible(answers)
                for count, exclusion in enumerate(answers.exclusions):
                    with reading(f"exclusion {count}"):
                        exempt(exclusion, self._networks[name], grid, tau, possible)
                splits = certificate.frame(answers.splits, 1, MAX_SPLITS_BYTES)
                if found := bounds(name).unproved(tau, splits, possible):
                    advisory, cell = claim.advisories[found[0]], grid.describe(found[1:])
                    raise FlawError(f"{advisory} is left out of {cell}, and is not excluded")

        tasks = list(product(range(len(certificate.policies)), range(len(claim.advisories))))
        for done, _ in enumerate(self._pool.map(check, tasks), 1):
            self._progress("Checking advisories", done, len(tasks))
        if claim.position_error:
            self._windows()

    def check_steps(self) -> None:
        for layer in self._layers:
            if layer.next is not None:
                after = self._layers[layer.next]
                require(later(layer.tau) in after.tau, f"{after} does not follow {layer} in τ")
                policy = self._certificate.policies[layer.policy]
                require(layer.tau in policy.tau, f"the policy of {layer} is for another τ")
                for pilot, image in self._images(self._certificate.sets(layer), layer.policy):
                    image &= ~self._certificate.cells(after, pilot)
                    history = ", ".join(self._claim.advisories[a] for a in pilot.history)
                    where = f"after {history} with {pilot.reversals} reversals"
                    self._grid.require_none(
                        image, f"{layer} reaches {{}} {where}, which {after} lacks"
                    )
            self._progress("Checking steps", layer.position + 1, len(self._layers))

    def check_separation(self, separation_ft: Fraction) -> None:
        close_in_step = cache(self._system.close_in_step)
        for layer in self._layers:
            # The earliest time into the step at which the property can apply.
            from_s = Fraction(0) if self._claim.always else layer.tau.low
            if from_s >= 1:
                continue
            sets = self._certificate.sets(layer)
            complaint = f"{layer} holds {{}}, which may be closer than {show(separation_ft)} ft"
            if from_s == 0:
                self._grid.require_none(self._too_close(sets, separation_ft), complaint)
            if layer.next is not None:
                given = self._given(layer.policy)
                for manoeuvres in self._routes(sets).values():
                    for manoeuvre, origins in manoeuvres.items():
                        close = self._source(sets, given, origins)
                        close &= close_in_step(manoeuvre, separation_ft, from_s)
                        self._grid.require_none(close, f"{complaint} during its step")

    def check_separation_at_tau0(self, separation_ft: Fraction) -> None:
        # The layers must keep time exactly, or a later sample could pass for the first.
        arrivals = {a.position for a in self._layers if (a.starts or a.entry) and a.tau.high == 0}
        for layer in self._layers:
            exact = layer.tau.low == layer.tau.high or not self._claim.whole_tau
            exact &= layer.tau in self._claim.start_tau or not layer.starts
            if layer.next is not None:
                exact &= self._layers[layer.next].tau == later(layer.tau)
                if 0 < layer.tau.high <= 1:
                    arrivals.add(layer.next)
            require(exact, f"separation_at_tau0_ft: {layer} does not keep τ exactly")
        reached = False
        for position in sorted(arrivals):
            sets = self._certificate.sets(self._layers[position])
            reached |= any(cells.any() for cells in sets.values())
            complaint = f"separation_at_tau0_ft is overstated: {self._layers[position]} holds {{}}"
            self._grid.require_none(self._too_close(sets, separation_ft), complaint)
        require(reached, "separation_at_tau0_ft is given, but no set has τ = 0")

    def check_converged_separation(self, separation_ft: Fraction) -> None:
        invariants = [layer for layer in self._layers if layer.next == layer.position]
        require(len(invariants) == 1, "converged_separation_ft needs exactly one invariant layer")
        # Only without a horizon must every start lead to the invariant.
        require(self._claim.horizon is None, "converged_separation_ft must be null with a horizon")
        invariant, first = invariants[0], first_pilot(self._claim)
        # An invariant that holds the entry cells can only shrink, so any step's bound is final.
        missing = self._entry & ~self._certificate.cells(invariant, first)
        self._grid.require_none(
            missing, "converged_separation_ft: the invariant lacks the entry {}"
        )
        sets = self._certificate.sets(invariant)
        for step in range(self._certificate.settling_steps):
            if not self._too_close(sets, separation_ft).any():
                return
            before, sets = sets, dict(self._images(sets, invariant.policy))
            sets[first] = sets.get(first, 0) | self._entry
            self._progress("Settling", step + 1, None)
            if all(np.array_equal(sets.get(pilot, 0), cells) for pilot, cells in before.items()):
                break
        complaint = "converged_separation_ft is overstated: the settled sets hold {}"
        self._grid.require_none(self._too_close(sets, separation_ft), complaint)

    def _too_close(self, sets: Sets, separation_ft: Fraction) -> Cells:
        union = self._grid.empty()
        for cells in sets.values():
            union |= cells
        return union & self._close_at_sample(separation_ft)

    def _load_policy(self, policy: int) -> list[Cells]:
        """For each previous advisory and each advisory, the cells of the grid that can give it."""

        def load(previous: int) -> Cells:
            possible = self._certificate.possible(
                self._certificate.policies[policy].networks[previous]
            )
            if not self._claim.position_error:
                return possible
            given = np.zeros((len(possible), *self._grid.shape), np.int64)
            for sensed, cells in zip(possible, given, strict=True):
                add_sensed(sensed, cells, self._windows())
            return given

        return list(self._pool.map(load, range(len(self._claim.advisories))))

    def _routes(self, sets: Sets) -> Routes:
        routes: Routes = defaultdict(lambda: defaultdict(list))
        for pilot, advisory in product(sets, range(len(self._claim.advisories))):
            after, manoeuvres = respond(self._claim, pilot, advisory)
            for manoeuvre in manoeuvres:
                routes[after][manoeuvre].append((pilot, advisory))
        return routes

    def _source(self, sets: Sets, given: list[Cells], origins: list[tuple[Pilot, int]]) -> Cells:
        source = self._grid.empty()
        for pilot, advisory in origins:
            source |= sets[pilot] & given[pilot.history[0]][advisory]
        return source

    def _images(self, sets: Sets, policy: int) -> Iterator[tuple[Pilot, Cells]]:
        """The image of some sets, for each next pilot state in which it is not empty."""
        given, routes = self._given(policy), self._routes(sets)

        def image_for(after: Pilot) -> Cells | None:
            image = self._grid.empty()
            for manoeuvre, origins in routes[after].items():
                self._system.add_image(self._source(sets, given, origins), manoeuvre, image)
            return image if image.any() else None

        images = zip(routes, self._pool.map(image_for, routes), strict=True)
        return ((after, image) for after, image in images if image is not None)
