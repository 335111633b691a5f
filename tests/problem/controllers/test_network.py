from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from formal_cas.problem.controllers.network import InputMap

numbers = st.integers(-12, 12).map(lambda n: Fraction(n, 3))


@st.composite
def input_maps(draw):
    low, high = sorted([draw(numbers), draw(numbers)])
    limits = draw(st.sampled_from([(None, None), (low, None), (None, high), (low, high)]))
    return InputMap(draw(numbers), draw(numbers), *limits)


@given(st.lists(input_maps(), min_size=2, max_size=4))
def test_a_chain_of_input_maps_composes_exactly(maps):
    composed = InputMap()
    for one in maps:
        composed = composed.then(one)
    assert None in (composed.minimum, composed.maximum) or composed.minimum <= composed.maximum
    for start in (Fraction(n, 2) for n in range(-30, 31)):
        value = start
        for one in maps:
            value = one(value)
        assert composed(start) == value
