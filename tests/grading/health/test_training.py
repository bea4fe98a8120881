import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from grading.errors import InputError, InputWarning
from grading.health import Conditions, Span, score, train
from grading.spectrum import Spectrum
from tests.grading.health.synthetic import MULTISINE_HZ, SWEEP_HZ, module, modules
from tests.measured import ROOT


def changed(references, **changes):
    return [replace(r, **{key: change(r) for key, change in changes.items()}) for r in references]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"conditions": lambda r: Conditions()},
        {"spectrum": lambda r: r.spectrum.band(1, 1000)},
        {"spectrum": lambda r: r.spectrum.band(1, 1000), "conditions": lambda r: Conditions()},
        {"spectrum": lambda r: module(int(r.unit_id[1:]), frequency_hz=MULTISINE_HZ).spectrum},
    ],
    ids=["as trained", "no conditions", "express", "express and no conditions", "multisine"],
)
def test_new_units_get_an_accurate_number_and_an_honest_interval(model, unseen, changes):
    result = score(model, changed(unseen, **changes))
    assert result.mae < 0.25 * model.card.mae_of_mean
    assert result.coverage >= 0.85
    assert result.mean_width < 8 * result.mae
    assert result.doubted <= 0.05


@pytest.mark.parametrize("contact_ohm", [3e-4, 1e-3, 3e-3])
def test_a_poor_contact_does_not_pass_for_ageing(model, unseen, contact_ohm):
    loose = changed(
        unseen, spectrum=lambda r: replace(r.spectrum, z_ohm=r.spectrum.z_ohm + contact_ohm)
    )
    assert score(model, loose).bias == pytest.approx(score(model, unseen).bias, abs=0.5)


def test_a_module_reads_as_its_cells_do(model, unseen):
    def larger(references):
        return changed(references, spectrum=lambda r: r.spectrum.scaled(512))

    scaled = score(train(larger(modules(40))), larger(unseen))
    original = score(model, unseen)
    assert (scaled.mae, scaled.mean_width) == pytest.approx((original.mae, original.mean_width))


def test_the_order_of_the_references_does_not_matter(model):
    assert train(modules(40)[::-1]).id == model.id


def test_five_units_train_with_a_warning_and_wider_intervals(model, unseen):
    with pytest.warns(InputWarning, match="only 5 reference units"):
        small = train(modules(5), simulated=True)
    assert small.simulated
    assert "only 5" in small.card.warnings[0]
    result = score(small, unseen)
    assert result.coverage >= 0.85
    assert result.mean_width > 1.5 * score(model, unseen).mean_width


def test_conditions_may_be_missing_from_some_or_all_references(unseen):
    some = [replace(r, conditions=Conditions()) for r in modules(5)] + modules(20, first=5)
    none = changed(modules(25), conditions=lambda r: Conditions())
    for references in (some, none):
        result = score(train(references), unseen)
        assert result.mae < 2.5
        assert result.doubted <= 0.1


def test_express_references_train_on_their_own_band(unseen):
    express = train(changed(modules(20), spectrum=lambda r: r.spectrum.band(1, 1000)))
    assert express.card.band_hz == Span(1.0, 1000.0)
    assert score(express, unseen).mae < 2.5


def test_one_short_sweep_does_not_narrow_the_band_for_all():
    with pytest.warns(InputWarning, match="1 of 21 spectra do not cover"):
        trained = train([*modules(20), module(20, frequency_hz=SWEEP_HZ[20:])])
    assert trained.card.band_hz.low == pytest.approx(0.1)
    assert "M0020" not in trained.unit_ids


def test_the_card_foretells_the_error_on_new_units(model, unseen):
    card = model.card
    assert (card.units, card.spectra, card.temperature_c) == (40, 40, Span(20, 30))
    assert sorted(point.unit_id for point in card.parity) == list(model.unit_ids)
    assert card.mae == pytest.approx(score(model, unseen).mae, rel=0.4)
    assert card.warnings == ()


def test_capacities_unrelated_to_the_spectra_cannot_look_learnt():
    """Each unit has near copies, which a split by spectrum would memorise."""
    labels = np.random.default_rng(0).uniform(60, 100, 20)
    references = [
        replace(module(number, noise=noise), soh_percent=label)
        for number, label in enumerate(labels)
        for noise in (1e-4, 2e-4, 3e-4)
    ]
    with pytest.warns(InputWarning, match="always answering the mean"):
        assert train(references).card.mean_width > 25


def test_units_of_one_soh_and_copied_spectra_are_pointed_out():
    alike = modules(6, soh_percent=90.0)
    with pytest.warns(InputWarning) as caught:
        trained = train([*alike, replace(alike[0], unit_id="copy")])
    assert any("differ more in SOH" in str(warning.message) for warning in caught)
    assert any('"M0000" and "copy"' in str(warning.message) for warning in caught)
    worn = module(50, soh_percent=65.0)
    assert not trained.predict(worn.spectrum, worn.conditions).in_domain


@pytest.mark.parametrize(
    ("references", "options", "reason"),
    [
        (modules(4) * 10, {}, "at least 5 units"),
        (modules(5), {"min_hz": 100, "max_hz": 10}, "the lower first"),
        (modules(5, frequency_hz=np.array([500.0, 1000.0])), {}, "less than one decade"),
        (changed(modules(5), spectrum=lambda r: Spectrum(SWEEP_HZ, np.ones(41))), {}, "flat"),
    ],
)
def test_what_cannot_train_is_refused(references, options, reason):
    with pytest.raises(InputError, match=reason):
        train(references, **options)


def test_loading_and_predicting_import_neither_scikit_learn_nor_scipy(model, tmp_path):
    model.save(tmp_path / "model.json")
    script = (
        "import sys; sys.modules['sklearn'] = sys.modules['scipy'] = None\n"
        "from grading.health import SohModel\n"
        "from tests.grading.health.synthetic import module\n"
        "print(SohModel.load(sys.argv[1]).predict(module(99).spectrum).soh_percent)"
    )
    command = [sys.executable, "-c", script, str(tmp_path / "model.json")]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert float(printed) == pytest.approx(model.predict(module(99).spectrum).soh_percent)
