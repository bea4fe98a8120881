import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grading.cycling.equaliser import laplacian, spread_after_v, time_to_spread_s


def test_the_slowest_mode_of_a_ring_of_eight_is_3_85_times_a_lines():
    line, ring = (np.linalg.eigvalsh(laplacian(8, links))[1] for links in ("line", "ring"))
    assert ring / line == pytest.approx(3.85, abs=0.005)


@pytest.mark.parametrize("links", ["line", "ring"])
def test_two_cells_are_two_capacitors_and_a_resistor(links):
    assert time_to_spread_s([3.7, 3.8], links, 1000, 0.01) == pytest.approx(500 * math.log(10))


@given(st.lists(st.floats(3.0, 4.1), min_size=1, max_size=24), st.sampled_from(["line", "ring"]))
def test_the_predicted_time_is_when_the_spread_meets_the_target(cell_v, links):
    seconds = time_to_spread_s(cell_v, links, 500, 0.02)
    expected_v = min(0.02, max(cell_v) - min(cell_v))
    assert spread_after_v(cell_v, links, 500, seconds) == pytest.approx(expected_v, abs=1e-9)
