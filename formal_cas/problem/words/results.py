"""In words: the two further figures of a safe verdict, and the ways in which one says little.

A distance is in the spec's own unit.
"""

from fractions import Fraction

from formal_cas.problem.model.system import System
from formal_cas.problem.words.numbers import quantity


def at_tau0(system: System, distance: Fraction | float) -> str:
    """It is conditional, because a proof does not show that any encounter reaches τ = 0."""
    least = f"at least {quantity(distance, system.units)}"
    if system.clock.greatest == 0:
        return f"The separation is {least} as an encounter begins."
    # An encounter whose τ is a whole number of steps is counted with those just above it.
    but = " (or at the next, if τ starts at a whole number of steps)" * system.clock.continuous
    return (
        f"If an encounter reaches τ = 0 in the domain, the separation is {least} at its first "
        f"decision with τ = 0{but}."
    )


def after_settling(system: System, distance: Fraction | float) -> str:
    return (
        "Once τ has been 0 for long enough that the reachable states settle (the limit set), the "
        f"separation is at least {quantity(distance, system.units)} at each sample. Samples are "
        "the instants of the decisions, and it may be less between them."
    )


def never_applies(system: System) -> str:
    return (
        "No encounter reaches τ = 0 in the domain, so the property never applies, and this proof "
        "says nothing about the controller."
    )


def may_leave_while_near(system: System) -> str:
    return (
        "An encounter may leave the domain while the aircraft are nearer than the required "
        f"{quantity(system.required_separation, system.units)}, and nothing is claimed after that."
    )
