import pytest

from formal_cas.problem.model.clock import Clock

TAUS = (0, 1, 5, 10, 20, 50, 60, 80, 100)
NEAREST, DOWN = (Clock(None, False, (0, 0), TAUS, nearest) for nearest in (True, False))


def test_the_nearest_network_is_the_lower_on_a_tie():
    chosen = [TAUS[NEAREST.network_index(tau)] for tau in (3, 4, 7, 8, 35, 36, 90, 91, 9999)]
    assert chosen == [1, 5, 5, 10, 20, 50, 80, 100, 100]


@pytest.mark.parametrize("clock", [NEAREST, DOWN, Clock(33, False, (33, 33), TAUS, True)])
def test_a_policy_spans_just_the_taus_of_its_network(clock):
    taus = range(clock.greatest + 1 if clock.greatest else 150)
    for tau in taus:
        low, high = clock.policy_tau((tau, tau))
        alike = [one for one in taus if clock.network_index(one) == clock.network_index(tau)]
        assert (low, taus[-1] if high is None else high) == (alike[0], alike[-1])


def test_with_no_greatest_tau_all_are_alike_from_the_last_network_on():
    assert (NEAREST.horizon, DOWN.horizon) == (91, 100)
