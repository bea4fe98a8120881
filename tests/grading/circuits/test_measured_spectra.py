import csv

import numpy as np

from grading.circuits import fit, read_curve, relaxation_times
from grading.readers import read_spectra


def test_comes_within_a_tenth_of_the_best_known_residual_with_the_arcs_in_order(shared_data):
    with (shared_data / "fit" / "best.csv").open(encoding="utf-8") as file:
        best = {row["spectrum_id"]: float(row["best_rms_percent"]) for row in csv.DictReader(file)}
    fits = {s.id: fit(s) for s in read_spectra(shared_data / "fit" / "spectra.csv")}
    assert sum(fits[name].rms_percent <= 1.1 * best[name] for name in best) >= 58
    for values in (result.parameters for result in fits.values()):
        assert values["tau_sei_s"] < values["tau_dl_s"] < values["tau_w_s"]
        assert values["p_w"] <= 0.9 + 1e-12


def test_a_sample_of_every_set_is_analysed_over_its_whole_band(shared_data):
    paths = sorted(shared_data.glob("spectra/*/spectra.csv"))
    assert paths
    for path in paths:
        spectra = read_spectra(path)
        for spectrum in spectra[:: len(spectra) // 15]:
            assert fit(spectrum).rms_percent < 10, spectrum.id
            assert relaxation_times(spectrum).rms_percent < 10, spectrum.id
            assert read_curve(spectrum).r_s_ohm > 0, spectrum.id


def test_what_is_called_determined_holds_between_repeats(shared_data):
    spectra = read_spectra(shared_data / "spectra" / "perugia-icr18650-repeats" / "spectra.csv")
    fits = [fit(s) for s in spectra if s.id.startswith("m02") and s.id.endswith("s050")]
    steady = [n for n in fits[0].parameters if not any(n in f.undetermined for f in fits)]
    assert {"r_s_ohm", "r_total_ohm"} <= set(steady)
    for name in steady:
        assert np.std(np.log([result.parameters[name] for result in fits])) < 0.35, name
