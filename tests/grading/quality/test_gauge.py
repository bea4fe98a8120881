import numpy as np
import pytest
from scipy.stats import f_oneway

from grading.errors import InputError
from grading.quality.gauge import Reading, gauge_study


def readings(values):
    return [Reading(f"p{p}", f"o{o}", value) for (p, o, _), value in np.ndenumerate(values)]


def drawn(parts, operators, trials, interaction=0.5):
    normal = np.random.default_rng(1).normal
    return (
        normal(0, 3, (parts, 1, 1))
        + normal(0, 1, (1, operators, 1))
        + normal(0, interaction, (parts, operators, 1))
        + normal(0, 0.2, (parts, operators, trials))
    )


def test_known_components_come_back():
    values = drawn(150, 60, 2)
    study = gauge_study(readings(values))
    assert not study.pooled
    assert study.repeatability_variance == pytest.approx(0.2**2, rel=0.05)
    assert study.interaction_variance == pytest.approx(0.5**2, rel=0.05)
    assert study.part_variance == pytest.approx(values.mean((1, 2)).var(ddof=1), rel=0.01)
    assert study.operator_variance == pytest.approx(values.mean((0, 2)).var(ddof=1), rel=0.01)


def test_one_operator_is_a_one_way_analysis():
    values = drawn(6, 1, 4)
    study = gauge_study(readings(values))
    assert (study.anova[0].f, study.anova[0].p) == pytest.approx(tuple(f_oneway(*values[:, 0])))
    assert study.reproducibility_variance == 0


@pytest.mark.parametrize(("offset", "scale"), [(1e6, 1), (0, 1e-9)])
def test_units_and_offsets_change_nothing(offset, scale):
    values = drawn(5, 3, 2)
    moved = gauge_study(readings(offset + scale * values))
    assert moved.grr_percent == pytest.approx(gauge_study(readings(values)).grr_percent)


def test_the_verdict_follows_the_tolerance_where_there_is_one():
    study = gauge_study(readings(drawn(10, 3, 3)))
    spread = 6 * study.grr_variance**0.5
    verdicts = [study.verdict(spread / share) for share in (0.09, 0.2, 0.31)]
    assert verdicts == ["acceptable", "marginal", "unacceptable"]


def test_a_gauge_that_shows_no_scatter_is_not_called_perfect():
    study = gauge_study(readings(np.ones((3, 3, 3)) * [[[0.1]], [[0.7]], [[1.3]]]))
    assert (study.ndc, study.verdict()) == (None, "inconclusive")


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (readings(drawn(3, 2, 3))[:-1], 'part "p2" has 2 readings by "o1" where most have 3'),
        (readings(drawn(3, 2, 3))[:-3], 'part "p2" has 0 readings'),
        (readings(drawn(1, 2, 3)), "at least 2 parts"),
        (readings(drawn(3, 2, 1)), "needs 2 trials"),
        (readings(np.full((3, 2, 3), 0.1)), "every reading is the same"),
        (readings(np.full((3, 2, 3), 1e200)), "correct it"),
    ],
)
def test_a_study_that_cannot_be_analysed_is_refused(given, said):
    with pytest.raises(InputError, match=said):
        gauge_study(given)
