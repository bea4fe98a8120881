from itertools import count, islice

import pytest

from grading.circuits import fit, fit_many
from grading.errors import InputError
from tests.grading.circuits.cells import BAND_HZ, module


def test_workers_keep_the_order_and_draw_only_what_they_need():
    drawn = count(1)
    endless = (module().scaled(factor) for factor in drawn)
    stream = fit_many(endless, "randles", workers=2)
    results = list(islice(stream, 150))
    stream.close()
    assert next(drawn) < 300
    assert [r.fit for r in results] == [fit(module().scaled(k), "randles") for k in range(1, 151)]


def test_a_bad_spectrum_does_not_stop_the_rest():
    tiny, short, good = fit_many([module(BAND_HZ[::20]), module(BAND_HZ[::8]), module()])
    assert (tiny.fit, tiny.kramers_kronig, short.fit) == (None, None, None)
    assert "too few frequencies" in short.error
    assert short.kramers_kronig is not None
    assert (good.fit, good.error) == (fit(module()), None)


def test_bad_settings_are_refused_before_any_work():
    with pytest.raises(InputError, match="expected an element"):
        fit_many([], "nonsense")
    with pytest.raises(InputError, match="at least 1"):
        fit_many([], workers=0)
