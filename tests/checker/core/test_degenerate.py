"""Each operation of the checker against single states, on the least grids that the format allows.

An axis has one cell, two, or some a tick wide. A range of a spec is often a single point, at an end
of the domain. States are moved here by the model's rules, with no code of formal_cas.
"""

import cmath
import math
from bisect import bisect_right
from fractions import Fraction
from itertools import product
from random import Random

import numpy as np
import pytest

from formal_cas.checker import Rejected, check
from formal_cas.checker.core.cells.grid import Grid
from formal_cas.checker.core.cells.intervals import Interval, hull
from formal_cas.checker.core.coverage import GEOMETRIES
from formal_cas.checker.core.geometries.interface import Manoeuvre
from tests.checker.folders import TICKS, system_from
from tests.checker.proofs import Proof, labels, layer, members_of, packed, piece, round_of

PERIODS = ["1", "1", "0.02", "0.3", "2", "1.234567"]
NETWORKS = 'networks = { files = "networks/net.nnet", inputs = ["%s"] }\n'
SEEN = {
    "vertical": [["h"], ["h", "own_rate", "intruder_rate"]],
    "horizontal": [["x"], ["x", "y", "heading"], *[["range", "bearing", "heading"]] * 2],
}


def some_range(rng, low, high):
    ends = sorted(rng.choice([low, high, 0, round(rng.uniform(low, high), 3)]) for _ in "ab")
    return rng.choice([ends, ends[:1] * 2, ends[1:] * 2])


def random_system(rng, geometry):
    period = rng.choice(PERIODS)
    lines = [f'name = "a"\nsystem = "{geometry}"\nunits = "{rng.choice(["ft", "m"])}"']
    lines += [f'model.period = {period}\nmodel.tau = "zero"\nproperty.separation = 1']
    lines += [f"model.delta = {rng.choice([0, 0, 0.7])}"]
    lines += [f"model.gust = {rng.choice([0, 0, 9.5])}\nsensor.dropped = {rng.randrange(3)}"]
    if equipped := rng.random() < 0.4:
        lines += ["intruder.equipped = true"]
        lines += [f'intruder.coordination = "{rng.choice(["none", "ownship_leads"])}"']
    if geometry == "vertical":
        rate, accel = rng.choice([(0, 0), (0, 0), (7, 0), (7, 3)])
        sides = {"h": (-rng.choice([1, 90]), 200), "own_rate": (-rng.choice([0, 20]), 30)}
        if equipped:
            rate, sides = 30, {"h": (-200, 200), "own_rate": (-30, 30)}
        else:
            lines += [f"model.intruder_rate = {rate}\nmodel.intruder_accel = {accel}"]
        lines += [f"domain.{name} = {list(ends)}" for name, ends in sides.items()]
        lines += ["domain.entry = 0.5"]
        sides["intruder_rate"] = -rate, rate
        target = rng.choice([0, 30, 10, '"31/7"'])
        rows = [f"accel = {some_range(rng, -5, 5)}", f'accel = 11, target = {target}, sense = "up"']
        rows += [f'accel = [-9, -8], target = {target}, sense = "down"']
        lines += [f'pilot.response = "{rng.choice(["stop_at_target", "full_step"])}"']
    else:
        sides = {"x": (-rng.choice([1, 300]), 400), "y": (-300, rng.choice([1, 300]))}
        if equipped or rng.random() < 0.3:
            sides = dict.fromkeys(sides, (-250, 250))
            lines += ["domain.range = 400"]
        else:
            lines += [f"domain.{name} = {list(ends)}" for name, ends in sides.items()]
            lines += ["domain.entry = 0.5"]
        lines += [f"model.{who}_speed = {some_range(rng, 0, 60)}" for who in ("own", "intruder")]
        sides["heading"] = -180, 180
        rows = [f"turn = {some_range(rng, -14, 14)}"]
        rows += [f'turn = {some_range(rng, 0, 14)}, sense = "left"']
        rows += [f'turn = {some_range(rng, -14, 0)}, sense = "right"']
        lines += [f"model.intruder_turn = {some_range(rng, -14, 14)}"] * (not equipped)
        lines += [f"model.turn_lag = {rng.choice([0, 0, 0.5, 3])}"]
        lines += [f"sensor.position_error = {rng.choice([0, 0, 0.1])}"]
    lines += [f"sensor.error.{name} = {rng.choice([0, 2, 80, 80])}" for name in sides]
    table = ", ".join(f'{{ name = "A{at}", {row} }}' for at, row in enumerate(rows))
    lines += [f"advisories = [{table}]", NETWORKS % '", "'.join(rng.choice(SEEN[geometry]))]
    if rng.random() < 0.5:
        lines += [f"initial.{name} = {some_range(rng, *ends)}" for name, ends in sides.items()]
    return system_from("\n".join(lines))


def random_edges(rng, system):
    edges = []
    for span in system.space.domain:
        low, high = Interval(*span).ticks()
        spot = rng.randint(low, high)
        inner = [[], [], [0], [low + 1], [high - 1], [spot, spot + 1]]
        inner += [[rng.randint(low, high) for _ in range(40)]] * 3
        edges.append([low, *sorted({e for e in rng.choice(inner) if low < e < high}), high])
    return edges


def grid_of(system, edges):
    return Grid(system.geometry.axes, [np.array(axis) for axis in edges])


def pick(rng, low, high):
    return low + (high - low) * Fraction(rng.choice([0, 997, rng.randrange(997)]), 997)


class Flight:
    """One system on one grid, with random states and controls."""

    def __init__(self, geometry, seed):
        self.rng = rng = Random(seed)
        self.system = system = random_system(rng, geometry)
        self.vertical, self.edges = geometry == "vertical", random_edges(rng, system)
        self.grid = grid_of(system, self.edges)
        speeds = {key: Interval(*span).rounded() for key, span in system.speeds.items()}
        self.geometry = GEOMETRIES[geometry](system, self.grid, speeds, rng.choice([1, 3, 64]))

    def state(self, box=None):
        """Often one on an edge of the grid."""
        rng, state = self.rng, []
        for axis, (low, high) in zip(self.edges, box or self.system.space.domain, strict=True):
            edge = Fraction(rng.choice(axis), TICKS)
            state.append(
                edge if low <= edge <= high and rng.random() < 0.3 else pick(rng, low, high)
            )
        return state

    def cell(self, state, edges=None):
        if not self.vertical:
            state = [(state[0] + 180) % 360 - 180, *state[1:]]
        pairs = zip(edges or self.edges, state, strict=True)
        return tuple(min(bisect_right(a, value * TICKS), len(a) - 1) - 1 for a, value in pairs)

    def control(self, manoeuvre):
        if manoeuvre is None:
            return pick(self.rng, *self.system.intruder_control)
        if manoeuvre.lagging:
            return pick(self.rng, manoeuvre.lagging.low, manoeuvre.lagging.high)
        return pick(self.rng, *self.system.table[manoeuvre.flown].control)

    def rate(self, axis, rate, accel, manoeuvre):
        system, (least, most) = self.system, self.system.space.domain[axis]
        new, advisory = rate + accel * system.period, manoeuvre and system.table[manoeuvre.flown]
        if advisory and (way := advisory.direction):
            if manoeuvre.holds and (rate - advisory.target) * way >= 0:
                new = rate
            elif not system.full_step:
                new = (min if way > 0 else max)(new, advisory.target)
        return max(least, min(most, new))

    def fly(self, state, manoeuvre):
        """The state after a step, and the separation at each eighth of it."""
        rng, system = self.rng, self.system
        period, gust = system.period, pick(rng, -system.gust, system.gust)
        own, other = self.control(manoeuvre), self.control(manoeuvre.intruder)
        times = [period * Fraction(k, 8) for k in range(9)]
        if self.vertical:
            intruder, rate, h = state
            rates = (
                self.rate(0, intruder, other, manoeuvre.intruder),
                self.rate(1, rate, own, manoeuvre),
            )
            before, after = intruder - rate + gust, rates[0] - rates[1] + gust
            path = [h + before * t + (after - before) * t * t / (2 * period) for t in times]
            return [*rates, path[-1]], [abs(one) for one in path]
        heading, x, y = state
        own_speed, speed = (pick(rng, *span) for span in system.speeds.values())

        def arc(turn, t):
            half = math.radians(turn * t) / 2
            return t * (math.sin(half) / half if half else 1) * cmath.exp(1j * half)

        course = cmath.exp(1j * math.radians(heading))
        wind = cmath.rect(gust, rng.choice([0, math.pi / 2, rng.uniform(0, 7)]))
        path = [
            complex(x, y) + wind * t + speed * course * arc(other, t) - own_speed * arc(own, t)
            for t in times
        ]
        end = path[-1] * cmath.exp(-1j * math.radians(own * period))
        after = [heading + (other - own) * period, Fraction(end.real), Fraction(end.imag)]
        return after, [Fraction(abs(one)) for one in path]

    def lands(self, state):
        """Whether it is in the domain, and not so near an edge that floats leave its cell open."""
        if self.vertical:
            return self.system.space.holds(state)
        pairs = zip(self.edges[1:], state[1:], strict=True)
        clear = all(abs(edge - value * TICKS) > 0.01 for axis, value in pairs for edge in axis)
        return clear and self.system.space.holds([0, *state[1:]])

    def manoeuvre(self, of_ownship=True):
        rng, system = self.rng, self.system
        turns = hull(*map(Fraction, some_range(rng, -14, 14)))
        return Manoeuvre(
            rng.randrange(3),
            not system.full_step or rng.random() < 0.5,
            turns if system.spec.model.turn_lag else None,
            self.manoeuvre(False) if of_ownship and system.is_equipped else None,
        )


def holds(bands, cell):
    return any(len(band.part_of(packed({cell}))) for band in bands)


@pytest.fixture(scope="module", params=GEOMETRIES)
def flights(request):
    return [Flight(request.param, seed) for seed in range(100)]


def test_the_start_cells_hold_every_start(flights):
    closed = [flight for flight in flights if not flight.system.space.is_open]
    for flight, _ in product(closed, range(12)):
        cell = flight.cell(flight.state(flight.system.space.start_box))
        assert holds(flight.geometry.start_cells(), cell) and holds([flight.geometry.room], cell)
    assert len(closed) > 20


def test_the_entry_cells_hold_every_intruder_that_comes_in(flights):
    entered = 0
    for flight, _ in product((f for f in flights if f.system.space.is_open), range(60)):
        space, state = flight.system.space, flight.state()
        bands = flight.geometry.entry_cells()
        if space.is_way_in(state) and not space.radius:
            assert holds(bands, flight.cell(state))
        axis, side = flight.rng.choice(space.entry.axes), flight.rng.randrange(2)
        state[axis] = space.domain[axis][side] + Fraction(2 * side - 1, 10**6)
        if space.radius:
            point = cmath.rect(space.radius + 1e-6, flight.rng.uniform(0, 7))
            state[1:] = Fraction(point.real), Fraction(point.imag)
        first = Manoeuvre(0, True, None, Manoeuvre(0, True) if flight.system.is_equipped else None)
        if flight.lands(after := flight.fly(state, first)[0]):
            assert holds(bands, flight.cell(after))
            entered += 1
    assert entered > 200


def test_images_preimages_and_closeness_hold_every_step(flights):
    landed = 0
    for flight in flights:
        geometry, manoeuvre = flight.geometry, flight.manoeuvre()
        for _ in range(12):
            state = flight.state()
            cell, (after, separations) = flight.cell(state), flight.fly(state, manoeuvre)
            assert holds([geometry.close_at_sample(separations[0] + Fraction(1, 10**11))], cell)
            eighths = flight.rng.choice([0, 5])
            least = min(separations[eighths:]) + Fraction(1, 10**11)
            near = geometry.within_a_step_of(least).part_of(packed({cell}))
            assert len(geometry.close_in_step(near, manoeuvre, least, Fraction(eighths, 8)))
            if flight.lands(after):
                reached, landed = flight.cell(after), landed + 1
                assert reached in members_of(geometry.step(packed({cell}), manoeuvre, True))
                assert cell in members_of(geometry.step(packed({reached}), manoeuvre, False))
        assert not len(geometry.step(packed(set()), manoeuvre, True))
    assert landed > 200


def test_a_change_of_grid_keeps_every_state(flights):
    for flight, _ in product(flights, range(6)):
        edges, state = random_edges(flight.rng, flight.system), flight.state()
        carried = grid_of(flight.system, edges).carried(packed({flight.cell(state)}), flight.grid)
        assert flight.cell(state, edges) in members_of(carried)


# In each of these the aircraft meet after two steps, and the network never alerts.
COLLISIONS = {
    "horizontal": """advisories = [{{ name = "COC", turn = 0 }}, {{ name = "L", turn = 3 }}]
        domain = {{ x = [-500, 500], y = [-500, 500], tau = {two} }}
        model = {{ period = {period}, own_speed = {speed}, intruder_speed = {speed} }}
        initial = {{ x = 400, y = 0, heading = {heading} }}""",
    "vertical": """advisories = [{{ name = "COC", accel = 0 }}, {{ name = "D", accel = -3 }}]
        domain = {{ h = [-500, 200], own_rate = [0, {speed}], tau = {two} }}
        model = {{ period = {period}, tau = "integer" }}
        initial = {{ h = 200, own_rate = {speed} }}""",
}


@pytest.mark.parametrize(("geometry", "seed"), list(product(COLLISIONS, range(25))))
def test_no_certificate_proves_a_collision_safe(tmp_path, geometry, seed):
    """Each is filled with the least sets that the checker would accept, and must still fail."""
    rng = Random(seed)
    period = Fraction(rng.choice(["1", "0.2", "2"]))
    values = {"period": float(period), "two": float(2 * period), "speed": int(100 / period)}
    spec = f'name = "a"\nsystem = "{geometry}"\nunits = "{rng.choice(["ft", "m"])}"\n'
    spec += "property.separation = 0.001\n" + NETWORKS % ("x" if geometry == "horizontal" else "h")
    spec += COLLISIONS[geometry].format(**values, heading=rng.choice([180, -180, [170, 180]]))
    system = system_from(spec)
    chain = [layer(k * period, k * period, [min(3 - k, 2)], starts=k == 2) for k in (2, 1, 0)]
    layers = rng.choice([chain, [layer(0, 2 * period, [0], starts=True)]])

    def a_round(directions):
        edges = random_edges(rng, system)
        axes = (np.diff(axis, prepend=0) for axis in edges)
        nothing = labels([set(), None], [[0, 0]])
        policies = rng.choice([[], [{"tau": ["0", str(2 * period)], "networks": [nothing, None]}]])
        grid = dict(zip(system.geometry.axes, axes, strict=True))
        return round_of(grid, *directions, policies=policies)

    rounds = [a_round([rng.choice(["forward", "backward"])]) for _ in range(rng.randrange(3))]
    networks = {"net.nnet": [([[0], [0]], [1, 0])]}
    proof = Proof(spec, networks, layers, piece(*rounds, a_round(["forward"]))).solved(tmp_path)
    with pytest.raises(Rejected, match=r"'separation' is broken.* holds cell"):
        check(proof.write(tmp_path), jobs=1)
    proof.passes[-1]["sets"] = [{} for _ in layers]
    with pytest.raises(Rejected, match="lacks the start"):
        check(proof.write(tmp_path), jobs=1)


def test_a_proof_needs_a_layer(tmp_path):
    spec = 'name = "a"\nsystem = "vertical"\n' + NETWORKS % "h"
    system = system_from(spec)
    axes = (np.diff(axis, prepend=0) for axis in random_edges(Random(0), system))
    only = round_of(dict(zip(system.geometry.axes, axes, strict=True)), "forward")
    only["policies"] = [{"tau": ["0", "0"], "networks": [None] * 9}]
    proof = Proof(spec, {"net.nnet": [([[0]] * 9, [0] * 9)]}, [], piece(only))
    with pytest.raises(Rejected, match="no start layer"):
        check(proof.write(tmp_path))


def test_the_head_on_collision_on_one_plane_is_rejected(shared):
    with pytest.raises(Rejected, match="lacks the start"):
        check(shared / "faults/one-plane/forged", spec=shared / "faults/one-plane/mine.toml")
