import pytest
from openpyxl import Workbook

from grading.errors import InputError, InputWarning
from grading.readers.gauge import read_gauge

# Each value spells its part, operator and trial.
LIST = "".join(
    f"{p},{'AB'[o - 1]},{t},{p}{o}.{t}\n" for p in (1, 2) for o in (1, 2) for t in (1, 2)
)
WIDE = "1,11.1,11.2,12.1,12.2\n2,21.1,21.2,22.1,22.2\n"
BY_TRIAL = "1,1,11.1,12.1\n1,2,11.2,12.2\n2,1,21.1,22.1\n2,2,21.2,22.2\n"
LAYOUTS = {
    "list": "part,operator,trial,value\n" + LIST,
    "other names": "Gauge study, line 2, March\n\nPart No.,Appraiser,Rep #,R (mΩ)\n" + LIST,
    "careless capitals": "part,operator,trial,value\n" + LIST.replace("B", "b", 1),
    "decimal commas": ("Teil,Prüfer,Versuch,Messwert\n" + LIST).replace(",", ";").replace(".", ","),
    "with a run order": "RunOrder,Parts,Operators,Trial,Ohms\n"
    + "".join(f"{n},{line}\n" for n, line in enumerate(LIST.split())),
    "trials across": "Operator,Part,Trial 1,Trial 2,Average,Range\nA,1,11.1,11.2,11.15,0.1\n"
    ",2,21.1,21.2,21.15,0.1\nB,1,12.1,12.2,12.15,0.1\n,2,22.1,22.2,22.15,0.1\n",
    "both across": "Part,A1,A2,B1,B2\n" + WIDE,
    "both across, in words": "Part,Op 1 Trial 1,Op 1 Trial 2,Op 2 Trial 1,Op 2 Trial 2\n" + WIDE,
    "operators above": ",Operator A,,Operator B,\nPart,1,2,1,2\n" + WIDE,
    "trials below": "Part,A,,B,\n,Trial 1,Trial 2,Trial 1,Trial 2\n" + WIDE,
    "operators across": "Part,Trial,Operator A,Operator B\n" + BY_TRIAL,
    "operators repeated": "Part,A,A,B,B\n" + WIDE,
    "parts across": "Appraiser,Trial,1,2,Average\nA,1,11.1,21.1,16.1\n,2,11.2,21.2,16.2\n"
    ",Average,11.15,21.15,16.15\n,Range,0.1,0.1,0.1\nB,1,12.1,22.1,17.1\n,2,12.2,22.2,17.2\n",
    "parts below their word": "Appraiser,Trial,Part,\n,,1,2\nA,1,11.1,21.1\n,2,11.2,21.2\n"
    "B,1,12.1,22.1\n,2,12.2,22.2\n",
    "data sheet": "Appraiser/Trial #,Part 1,Part 2\nA 1,11.1,21.1\n2,11.2,21.2\n"
    "B 1,12.1,22.1\n2,12.2,22.2\n",
}


def saved(tmp_path, text, suffix=".csv"):
    path = tmp_path / f"study{suffix}"
    if suffix == ".csv":
        path.write_text(text, encoding="utf-8")
        return path
    book = Workbook()
    for line in text.splitlines():
        cells = line.split(";" if ";" in text else ",")
        book.active.append([float(c) if c.replace(".", "").isdigit() else c or None for c in cells])
    book.save(path)
    return path


@pytest.mark.filterwarnings("ignore:.*taken for operators")
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_study(tmp_path, layout, suffix):
    cells = {}
    readings = read_gauge(saved(tmp_path, LAYOUTS[layout], suffix))
    for part, operator, value in readings:
        cells.setdefault((part, operator), []).append(value)
    assert sorted(cells.values()) == [[11.1, 11.2], [12.1, 12.2], [21.1, 21.2], [22.1, 22.2]]
    assert len({(one.part, one.value // 10) for one in readings}) == 2
    assert len({(one.operator, int(one.value) % 10) for one in readings}) == 2


def test_one_operator_needs_no_column(tmp_path):
    assert read_gauge(saved(tmp_path, "serial,value\n007,1.5\n")) == [("007", "", 1.5)]


def test_a_guess_at_operators_is_told(tmp_path):
    with pytest.warns(InputWarning, match="taken for operators"):
        read_gauge(saved(tmp_path, "part,trial,height,width\n" + BY_TRIAL))


def test_an_unknown_column_that_may_name_operators_is_told(tmp_path):
    with pytest.warns(InputWarning, match='if "who" tells operators apart'):
        read_gauge(saved(tmp_path, "part,who,value\n1,A,2.5\n"))


def test_one_of_several_quantities_must_be_chosen(tmp_path):
    path = saved(tmp_path, "part,operator,Voltage (V),Resistance (mΩ)\n1,A,14.9,12.5\n")
    with pytest.raises(InputError, match="choose one with --value"):
        read_gauge(path)
    assert read_gauge(path, "resistance") == [("1", "A", 12.5)]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (LAYOUTS["list"] + "1,A,2,9\n", 'line 10: part "1", operator "A", trial "2" is given'),
        (LAYOUTS["list"] + "3,A,1,\n", 'line 10: "value" is blank'),
        (LAYOUTS["list"] + "3,A,1,high\n", "line 10.*not a number"),
        (LAYOUTS["list"] + ",B,3,1\n3,A,1,2\n", 'line 10: "part" is blank'),
        ("operator,trial,value\nA,1,2\n", 'no column "part"'),
        ("Part,1,2,1,2\n" + WIDE, "name each operator"),
        ("part,operator,trial,value\n", "no rows"),
        ("f,re,im\n1,2,3\n", "name the columns part, operator, trial, value"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        read_gauge(saved(tmp_path, text))
