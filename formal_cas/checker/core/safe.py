"""The obligations of a safe verdict, one method each.

An encounter is *bad* if it comes too close. Each pass's sets hold every state of every bad
encounter: a forward pass by induction from its start, and a backward pass by induction from its
end. A last pass holds no cell that is too close, so no encounter is bad.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from concurrent.futures import Executor
from fractions import Fraction
from functools import cache, partial
from itertools import product
from math import inf

from formal_cas.checker.core.advisories.labels import CONTROLLERS, controller_for, seen_tau
from formal_cas.checker.core.cells.intervals import TICKS, Interval, show
from formal_cas.checker.core.cells.runs import Cells, in_batches, union, without
from formal_cas.checker.core.certificate import (
    Answers,
    Certificate,
    Layer,
    Pass,
)
from formal_cas.checker.core.geometries.interface import Manoeuvre, Speeds
from formal_cas.checker.core.pilot import Given, Origins, State
from formal_cas.checker.core.sets import Sets
from formal_cas.checker.core.tasks import Progress, Task, Tasks, named, run_in_order
from formal_cas.checker.rejection import reading, require
from formal_cas.problem.controllers.controller import Controller
from formal_cas.problem.model.pilot import COC
from formal_cas.problem.network_set import NetworkSet

STEP_KEYS = 2**16  # A batch this large stays in a core's cache while it is stepped.


class SafetyProof:
    def __init__(
        self, networks: NetworkSet, certificate: Certificate, pool: Executor, progress: Progress
    ) -> None:
        self._system, self._networks, self._certificate = networks.system, networks, certificate
        self._pool, self._progress, self._layers = pool, progress, certificate.layers
        self.sets = Sets(networks.system, certificate)
        self._every_pilot = cache(certificate.pilots.reachable)
        self._after = cache(certificate.pilots.describe)

    def check_starts(self) -> None:
        """Every encounter has a path of layers, and each forward pass holds its first state."""
        system, certificate = self._system, self._certificate
        ways = {"start": Interval(*system.clock.start)} if system.space.start_box else {}
        ways |= {"entry": certificate.taus} if system.space.is_open else {}
        horizon, lives = system.spec.property.horizon, certificate.lives()
        steps = inf if horizon is None else horizon
        for way, taus in ways.items():
            layers = [a for a in self._layers if (a.starts if way == "start" else a.entry)]
            lasting = [layer.tau for layer in layers if lives[layer.position] >= steps]
            self._require_held(taus, lasting, f"no {way} layer that lasts long enough")
            forward = (each for each in certificate.passes if each.forward)
            self._run(None, [partial(self._check_way_in, way, each, layers) for each in forward])

    def _check_way_in(self, way: str, each: Pass, layers: list[Layer]) -> Tasks:
        space, geometry, grid = self._system.space, self.sets.geometry(each.round), each.round.grid
        bands = geometry.start_cells() if way == "start" else geometry.entry_cells()
        pilots = [self._certificate.pilots.start]
        if space.radius and space.is_open:
            # Beyond the disc the first advisory is issued. Inside it, any may have been.
            whole_disc = int(grid.edges[1][-1]) >= space.radius * TICKS
            previous = self._certificate.pilots.automaton.previous
            pilots = [
                state
                for state in self._every_pilot()
                if not whole_disc or all(previous(part.state) == COC for part in state)
            ]

        def check(layer: Layer, pilot: State) -> None:
            where = f"{self._place(each, layer)} lacks the {way} {{}} {self._after(pilot)}"
            for band in bands:
                missing = self.sets.lacking(band, each, layer.position, pilot, any_one=True)
                grid.require_none(missing, where)

        return (partial(check, *pair) for pair in product(_distinct(each, layers), pilots))

    def check_advisories(self) -> None:
        """No controller can give an advisory that a policy leaves out of a cell."""
        system = self._system

        def check(controller: Controller, answers: Answers, fixed: Speeds, previous: int) -> Tasks:
            controller = controller.among(answers.allowed) if answers.allowed else controller
            labels = CONTROLLERS[type(controller)]
            yield from labels(self._networks, controller, answers, fixed, previous).check()

        tasks: dict[Hashable, Task] = {}
        for each in self._certificate.rounds:
            asked = ((one.tau, *pair) for one in each.policies for pair in one.answers.items())
            for tau, (previous, allowed), answers in asked:
                networks, fixed = self._networks, each.speeds
                place = f"round {each.number}, τ from {show(tau.low)}, "
                place += "the intruder " * bool(allowed) + f"after {system.advisories[previous]}"
                if allowed and networks.intruder:  # It is given the two speeds exchanged.
                    networks = networks.intruder
                    fixed = dict(zip(fixed, reversed(fixed.values()), strict=True))
                with reading(place):
                    controller = controller_for(networks, previous, tau)
                    fixed = fixed | {"tau": seen_tau(system, tau)}
                # One controller that is not told the previous advisory may share its answers.
                key = answers, controller, system.observations.uses_previous and previous
                task = partial(check, controller, answers, fixed, previous)
                tasks.setdefault(key, partial(named, place, task))
        self._run("Checking advisories", list(tasks.values()))

    def check_steps(self) -> None:
        """Each pass is closed under a step in its own direction, inside the pass before it."""
        layers = [layer for layer in self._layers if layer.next]
        for layer in layers:
            taus = [self._layers[after].tau for after in layer.next]
            later = layer.later(self._system.period)
            self._require_held(later, taus, f"no layer that follows {layer}")
        passes = self._certificate.passes
        tasks: list[Task] = [
            partial(self._check_layer, each, a) for each in passes for a in _distinct(each, layers)
        ]
        self._run("Checking steps", tasks)

    def _check_layer(self, each: Pass, layer: Layer) -> Tasks:
        """The image of a union is the union of the images, so sets are stepped in batches."""
        check = self._check_image if each.forward else self._check_preimage
        for after, routes in self.sets.routes(self._pilots(each, layer)).items():
            yield partial(check, each, layer, after, routes)

    def _check_image(
        self, each: Pass, layer: Layer, after: State, routes: dict[Manoeuvre, Origins]
    ) -> Tasks:
        sets = self.sets

        def check(batch: list[Cells]) -> None:
            image = sets.image(each.round, zip(batch, routes, strict=True))
            for position in layer.next:
                missing = without(image, sets.stored(each, position, after))
                each.round.grid.require_none(
                    sets.in_before(missing, each, position, after),
                    f"{self._place(each, layer)} reaches {{}} {self._after(after)}, "
                    f"which {self._layers[position]} lacks",
                )

        stored = partial(sets.stored, each, layer.position)
        sources = [sets.sources(stored, each.round, layer, origins) for origins in routes.values()]
        return (partial(check, batch) for batch in in_batches(sources, STEP_KEYS))

    def _check_preimage(
        self, each: Pass, layer: Layer, after: State, routes: dict[Manoeuvre, Origins]
    ) -> Tasks:
        sets = self.sets

        def check(manoeuvre: Manoeuvre, batch: Cells) -> None:
            preimage = sets.geometry(each.round).step(batch, manoeuvre, False)
            giving = cache(partial(sets.giving, preimage, each.round, layer))
            for pilot, given in routes[manoeuvre]:
                missing = without(giving(given), sets.stored(each, layer.position, pilot))
                each.round.grid.require_none(
                    sets.in_before(missing, each, layer.position, pilot),
                    f"{self._place(each, layer)} lacks {{}} {self._after(pilot)}, "
                    f"from which {self._advice(given)} may lead into the sets",
                )

        targets = union(sets.stored(each, position, after) for position in layer.next)
        batches = [batch for (batch,) in in_batches([targets], STEP_KEYS) if len(batch)]
        return (partial(check, *pair) for pair in product(routes, batches))

    def check_separation(self, separation: Fraction) -> None:
        """Each backward pass holds the close cells, and each last pass holds none."""
        certificate = self._certificate
        for each in certificate.rounds:
            suffices = self.sets.geometry(each).window_suffices(separation)
            require(suffices, f"the window of round {each.number} is too small")
        passes = [each for each in certificate.passes if not each.forward] + certificate.last_passes
        layers = [layer for layer in self._layers if self._applies_from(layer) < 1]
        tasks = [partial(self._check_close, p, a, separation) for p in passes for a in layers]
        self._run("Checking separation", tasks)

    def _check_close(self, each: Pass, layer: Layer, separation: Fraction) -> Tasks:
        sets, geometry, grid = self.sets, self.sets.geometry(each.round), each.round.grid
        near, pilots = geometry.within_a_step_of(separation), self._pilots(each, layer)

        @cache
        def suspects(pilot: State) -> Cells:
            if each.forward:
                return near.part_of(sets.stored(each, layer.position, pilot))
            return sets.lacking(near, each, layer.position, pilot, any_one=False)

        complaint = f"{self._place(each, layer)} {'holds' if each.forward else 'lacks'} {{}}, "
        complaint += f"which may be closer than {show(separation)} {self._system.units}"
        from_share = self._applies_from(layer)

        def check_sample(pilot: State) -> None:
            close = geometry.close_at_sample(separation).part_of(suspects(pilot))
            grid.require_none(close, complaint)

        def check_step(manoeuvre: Manoeuvre, origins: Origins) -> None:
            if len(cells := sets.sources(suspects, each.round, layer, origins)):
                close = geometry.close_in_step(cells, manoeuvre, separation, from_share)
                grid.require_none(close, f"{complaint} during its step")

        yield from (partial(check_sample, pilot) for pilot in pilots if from_share == 0)
        flown: dict[Manoeuvre, Origins] = defaultdict(list)
        for routes in sets.routes(pilots).values() if layer.next else ():
            for manoeuvre, origins in routes.items():
                flown[manoeuvre] += origins
        yield from (partial(check_step, *pair) for pair in flown.items())

    def _pilots(self, each: Pass, layer: Layer) -> tuple[State, ...]:
        """The pilot states in which the pass has to consider a step from the layer."""
        source = each if each.forward else each.before
        return tuple(source.sets[layer.position]) if source else self._every_pilot()

    def _applies_from(self, layer: Layer) -> Fraction:
        """The earliest time after a layer's sample, in steps, at which the property can apply."""
        always = self._system.spec.property.when == "always"
        return Fraction(0) if always else layer.tau.low / self._system.period

    def _require_held(self, taus: Interval, spans: list[Interval], holder: str) -> None:
        """Each τ of `taus` that an encounter can have lies in one of the spans.

        Going upward, every τ below `reach` is held, and so is `reach` itself if `held`.
        """
        whole, period = not self._system.clock.continuous, self._system.period
        reach, held = -(-taus.low // period) * period if whole else taus.low, False
        for span in sorted(spans, key=lambda span: span.low):
            if span.low <= reach <= span.high:
                reach, held = (span.high // period + 1) * period if whole else span.high, not whole
        done = reach > taus.high or (held and reach == taus.high)
        require(done, f"{holder} holds τ {'just above' if held else '='} {show(reach)}")

    def _run(self, stage: str | None, tasks: Iterable[Task]) -> None:
        run_in_order(self._pool, self._progress, stage, tasks)

    def _place(self, each: Pass, layer: Layer) -> str:
        return f"in pass {each.number}, {layer}"

    def _advice(self, given: Given) -> str:
        names = self._system.advisories
        winners = [names[one.allowed[output] if one.allowed else output] for one, output in given]
        return " and ".join(winners) or "a missed decision"


def _distinct(each: Pass, layers: list[Layer]) -> list[Layer]:
    """One layer for each policy and sets, since the starts and steps depend on nothing else."""
    passes, found = [each, each.before] if each.before else [each], {}
    for layer in reversed(layers):
        sets = (tuple(p.sets[at].items()) for at in (layer.position, *layer.next) for p in passes)
        found[each.round.policy_of[layer.position], *sets] = layer
    return sorted(found.values(), key=lambda layer: layer.position)
