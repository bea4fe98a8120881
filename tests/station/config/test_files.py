from contextlib import nullcontext

import pytest

from grading.errors import InputError, InputWarning
from station.config.files import load, parse
from station.config.fixture import Fixture
from station.config.folder import SHIPPED, Folder
from station.config.recipe import Recipe
from station.config.scpi import InsulationStates
from station.config.supply_profile import SupplyProfile
from tests.station import rigs

POUCH = (SHIPPED / "recipes" / "pouch-4s.toml").read_text(encoding="utf-8")
SIMULATED = (SHIPPED / "fixtures" / "simulated.toml").read_text(encoding="utf-8")


def refusal(tmp_path, text, old, new, kind):
    assert old in text
    path = tmp_path / "mine.toml"
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError) as caught:
        rigs.fixture().admit(load(path, kind), str(path))
    assert str(caught.value).startswith(f"{path}: ")
    return str(caught.value)


@pytest.mark.parametrize("path", sorted((SHIPPED / "recipes").glob("*.toml")), ids=lambda p: p.stem)
def test_every_shipped_recipe_loads_within_60_volts(path):
    assert load(path, Recipe).max_v <= 60


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("max_hz", "max_hzz", "sweep.max_hzz has the wrong unit: write max_hz, in hertz"),
        ("retries", "retrys", "sweep.retrys is not a known key: did you mean retries?"),
        ("[bins]", "[colours]", "colours is not a known key"),
        ("capacity_ah = 32", "capacity_mah = 32000", "module.capacity_mah has the wrong unit"),
        ("capacity_ah = 32", "capacity = 32", "write capacity_ah, in ampere-hours"),
        ("capacity_ah = 32", 'capacity_ah = "32 Ah"', "module.capacity_ah is '32 Ah', but must be"),
        ("capacity_ah = 32", "capacity_ah = 32000", "module.capacity_ah is 32000"),
        ("capacity_ah = 32", "capacity_ah = nan", "module.capacity_ah is nan"),
        ("capacity_ah = 32", "", "module.capacity_ah is missing"),
        ("capacity_ah = 32", "capacity_ah = 32,5", "is not valid TOML"),
        ("resistance_ohm = 0.01", "resistance_ohm = 10", "module.resistance_ohm is 10 and"),
        ("max_cell_v = 4.2", "max_cell_v = 16.8", "limits.max_cell_v is 16.8, but one NMC cell"),
        ("max_cell_v = 4.15", "max_cell_v = 4.3", "conditions.max_cell_v is 4.3, outside limits"),
        ("max_temperature_c = 50", "max_temperature_c = 323", "limits.max_temperature_c is 323"),
        ("min_temperature_c = 15", "min_temperature_c = 40", "conditions.min_temperature_c is 40"),
        ('"NMC"', '"nmc811"', "module.chemistry is 'nmc811', but must be 'NMC'"),
        ("min_soh_percent = 70", "min_soh_percent = 85", "grades must each have min_soh_percent"),
        ("min_soh_percent = 70", "min_soh = 70", "grades[2].min_soh has the wrong unit"),
        ("bin = 2", "bin = 9", "grades[2].bin is 9, a bin for rejected modules"),
        ('["sweep"]', '["insulation", "sweep"]', "[insulation] is missing"),
        ("format = 1", "format = 2", "format is 2, but this release of Regrade reads format 1"),
        ("[health]", '[circuit]\nmodel = "R-X"\n[health]', "circuit.model is not a circuit"),
        ("[health]", "[acceptance.r_x]\nmax = 1\n[health]", "acceptance.r_x is not one of"),
        (
            "max_hz = 1000",
            "max_hz = 5000",
            'sweep.max_hz is 5000, but fixture "simulated" stops at 1000',
        ),
        (
            "series = 4",
            "series = 16",
            'limits.max_cell_v is 67.2, but fixture "simulated" stops at 60',
        ),
        ("peak_current_a = 1", "peak_current_a = 25", "sweep.peak_current_a is 25, but fixture"),
        ("capacity_ah = 32", "capacity_ah = 0.01", "of the capacity in half a period"),
    ],
)
def test_a_bad_recipe_is_refused_by_file_and_key(tmp_path, old, new, said):
    assert said in refusal(tmp_path, POUCH, old, new, Recipe)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("max_v = 60", "max_v = 100", "ratings.max_v is 100, but must be less than or equal to 60"),
        ("noise_v", "noise_uv", "analyser.noise_uv has the wrong unit: write noise_v"),
        ("bits = 16", "bits = 4", "analyser.bits is 4"),
        ('driver = "simulated"', 'driver = "acme"', "io.driver is 'acme', not one of"),
        ('driver = "simulated"', "", "io.driver is missing"),
        ("simulated = true", "", "io.driver is a stand-in, so simulated must be true"),
        ("rate_hz = 20000", "rate_hz = 5000", "analyser.rate_hz is 5000, but must be at least"),
    ],
)
def test_a_bad_fixture_is_refused_by_file_and_key(tmp_path, old, new, said):
    assert said in refusal(tmp_path, SIMULATED, old, new, Fixture)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_recipe_saved_on_windows_reads_the_same(tmp_path, encoding):
    path = tmp_path / "pouch-4s.toml"
    path.write_bytes(("# 25 °C\n" + POUCH).replace("\n", "\r\n").encode(encoding))
    guessed = pytest.warns(InputWarning, match="not UTF-8")
    with guessed if encoding == "cp1252" else nullcontext():
        assert load(path, Recipe) == rigs.recipe()


def test_an_oversized_or_missing_file_is_refused(tmp_path):
    path = tmp_path / "big.toml"
    with pytest.raises(InputError, match="cannot be read"):
        load(path, Recipe)
    path.write_text("#" * 1_000_001)
    with pytest.raises(InputError, match="larger than"):
        load(path, Recipe)


def test_a_folders_own_recipe_wins_and_is_never_overwritten(tmp_path):
    folder = Folder(tmp_path)
    folder.create()
    (tmp_path / "recipes" / "pouch-4s.toml").write_text(POUCH.replace("bin = 1", "bin = 5"))
    folder.create()
    assert folder.recipe().grades[0].bin == 5
    with pytest.raises(InputError, match=r'no "leaf".*nissan-leaf-gen1'):
        folder.recipe("leaf")


def test_a_new_folder_has_each_dbc_beside_its_mapping(tmp_path):
    def files(root):
        return {path.name: path.read_bytes() for path in root.glob("fixtures/bms/*.dbc")}

    Folder(tmp_path).create()
    assert "daly.dbc" in files(tmp_path)
    assert files(tmp_path) == files(SHIPPED)


@pytest.mark.parametrize("live", ["testing", "discharging"])
@pytest.mark.parametrize("spelt", ["Stop", "STOP", "stop"])
def test_no_reply_of_an_insulation_tester_means_both_safe_and_live(live, spelt):
    states = {"query": "STAT?", "discharged": ["Stop"], "testing": ["1"], "discharging": ["2"]}
    with pytest.raises(InputError, match="holds 'Stop', which also stands for a live output"):
        parse(states | {live: [spelt]}, InsulationStates, "mine.toml")


def test_a_supply_profile_cannot_take_on_for_off(tmp_path):
    text = (SHIPPED / "fixtures" / "profiles" / "ea-psb.toml").read_text(encoding="utf-8")
    said = refusal(
        tmp_path, text, 'replies = ["OFF"] }', 'replies = ["OFF", "on"] }', SupplyProfile
    )
    assert "a live output" in said
