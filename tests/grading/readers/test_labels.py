import pytest

from grading.errors import InputError, InputWarning
from grading.readers import Label, read_labels
from tests.grading.readers.samples import STRICT

pytestmark = STRICT

HEADINGS = "spectrum_id,unit_id,capacity_ah,nominal_ah,temperature_c,soc,ocv_v,cycle\n"
ROW = "007,01,4.75,5,25,0.7,3.9,120\n"
LABEL = Label("007", "01", 4.75, 5.0, 25.0, 0.7, 3.9, 120)


@pytest.mark.parametrize(
    "text",
    [
        HEADINGS + ROW,
        HEADINGS + ROW + ROW,
        HEADINGS + "007,01,4750 mAh,5 Ah,25 °C,70%,3.9 V,120.0",
        "Spectrum ID;Cell ID;Capacity (mAh);Rated capacity [Ah];T (°C);SOC %;OCV/mV;Cycles\n"
        "007;01;4750;5,0;25;70;3900;120",
        HEADINGS.replace("temperature_c", "Temperature (K)") + ROW.replace("25", "298.15"),
        HEADINGS.replace("temperature_c", "temperature_f") + ROW.replace("25", "77"),
    ],
    ids=["plain", "repeated row", "units in cells", "units in headings", "kelvin", "fahrenheit"],
)
def test_labels_come_in_our_units(saved, text):
    assert read_labels(saved(text)) == {"007": LABEL}


def test_blank_cells_are_none(saved):
    assert read_labels(saved(HEADINGS + "a,,,n/a,NaN,-,,")) == {"a": Label("a")}


@pytest.mark.parametrize(
    "text", ["spectrum_id\nlot 1\n", "spectrum_id,capacity_ah\nlot 1,to be measured\n"]
)
def test_conditions_need_only_the_id(saved, text):
    assert read_labels(saved(text), need_capacity=False) == {"lot 1": Label("lot 1")}
    with pytest.raises(InputError, match="capacity_ah"):
        read_labels(saved(text))


@pytest.mark.parametrize(
    ("heading", "cells", "socs", "assumption"),
    [
        ("soc", (1, 50, 100), [0.01, 0.5, 1.0], "read as percent"),
        ("SOC (%)", (0.2, 0.5, 1), [0.002, 0.005, 0.01], "never exceeds 1 %"),
    ],
)
def test_a_doubtful_soc_scale_is_said(saved, heading, cells, socs, assumption):
    text = f"spectrum_id,{heading}\n" + "".join(f"s{cell},{cell}\n" for cell in cells)
    with pytest.warns(InputWarning, match=assumption):
        labels = read_labels(saved(text), need_capacity=False)
    assert [label.soc for label in labels.values()] == socs


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("007,01,4.6,5,25,0.7,3.9,120", 'line 3: "spectrum_id" is "007": line 2 has the same id'),
        (",01,4.6,5,25,0.7,3.9,120", '"spectrum_id" is blank'),
        ("b,01,4750,5,25,0.7,3.9,120", "a unit rated 5 Ah cannot hold that"),
        ("b,01,-4.6,,25,0.7,3.9,120", "0 Ah or more"),
        ("b,01,4.6,0,25,0.7,3.9,120", "above 0 Ah"),
        ("b,01,4.6,5,298,0.7,3.9,120", '"temperature_c" is "298"'),
        ("b,01,4.6,5,25,70,3.9,120", '"soc" is "70"'),
        ("b,01,4.6,5,25,0.7,3900,120", '"ocv_v" is "3900"'),
        ("b,01,4.6,5,25,0.7,3.9,1.5", "whole number"),
    ],
)
def test_an_impossible_row_is_refused(saved, row, cause):
    with pytest.raises(InputError, match=cause):
        read_labels(saved(HEADINGS + ROW + row))
