import pytest

from grading.errors import InputError
from station.config.files import load
from station.config.folder import SHIPPED
from station.config.recipe import Recipe
from tests.station import rigs
from tests.station.cycling.bays import recipe, step
from tests.station.cycling.test_steps import LEAD, NICKEL

LEAD_ONLY = [
    step("trickle"),
    step("charge", ending="timer", max_time_s=600.0),
    step("charge", ending="temperature_rise"),
]


@pytest.mark.parametrize("unsafe", LEAD_ONLY)
def test_what_lead_acid_may_do_does_not_load_for_lithium(unsafe):
    assert recipe(unsafe, name=LEAD).cycles
    with pytest.raises(InputError, match=r"steps\[2\]\..*unsafe for NMC"):
        recipe("sweep", unsafe)
    with pytest.raises(InputError, match=r"programs\.mine\[1\]\..*unsafe for LFP"):
        recipe("sweep", name="lfp-rack-16s", programs={"mine": [unsafe]})


@pytest.mark.parametrize(
    ("steps", "changes", "said"),
    [
        (["chrage"], {}, "steps[1] is 'chrage', not one of"),
        ([step("charge", current=3)], {}, "steps[1].current has the wrong unit: write current_a"),
        ([step("charge", current_a=160.0)], {}, "max_charge_c_rate allows 32 amperes"),
        ([step("charge", cutoff_a=20.0)], {}, "must be below the current"),
        ([step("discharge", power_w=5000.0)], {}, "max_discharge_c_rate allows"),
        ([step("discharge", current_a=1.0, power_w=9.0)], {}, "choose one"),
        ([step("cycles", charge=LEAD_ONLY[1])], {}, "steps[1].charge.ending"),
        ([step("cycles", charge="trickle")], {}, "steps[1].charge"),
        (["charge"], {"cycling": {"full_cell_v": 4.2}}, "0.03 volts below limits.max_cell_v"),
        (["charge"], {"cycling": {"min_charge_temperature_c": -5.0}}, "min_charge_temperature_c"),
        (["pulse_charge"], NICKEL, "unsafe for NiMH"),
        ([step("charge", ending="timer", max_time_s=60.0)], NICKEL, "only 0.1C or less"),
    ],
)
def test_a_recipe_says_what_is_wrong_with_a_step(steps, changes, said):
    with pytest.raises(InputError) as refusal:
        recipe(*steps, **changes)
    assert said in str(refusal.value)


@pytest.mark.parametrize(
    ("asked", "changes", "said"),
    [
        ("charge", {"supply": None}, "has no supply"),
        ("charge", {"cell_monitor": None}, "must be watched one by one"),
        (step("charge", current_a=30.0), {"supply": {"max_current_a": 20.0}}, "stops at 20"),
        (step("pulse_charge", off_s=0.02), {"supply": {"min_pulse_s": 0.1}}, "no time below 0.1 s"),
        ("equalise", {"equaliser": {"max_switch_v": 12.0}}, "ring would have to stand 16.8 V"),
    ],
)
def test_a_fixture_refuses_what_it_cannot_do(asked, changes, said):
    rigs.fixture().admit(recipe(asked))
    with pytest.raises(InputError, match=said):
        rigs.fixture(**changes).admit(recipe(asked))


def test_a_line_needs_no_switch_that_stands_the_whole_module():
    fixture = rigs.fixture(equaliser={"max_switch_v": 12.0, "circuit": "line"})
    assert fixture.admit(recipe("equalise")) is None


@pytest.mark.parametrize("path", sorted((SHIPPED / "recipes").glob("*.toml")), ids=lambda p: p.stem)
def test_every_shipped_battery_type_has_a_reference_test(path):
    shipped = load(path, Recipe)
    if shipped.health is None:
        with pytest.raises(InputError, match="may hold only"):
            shipped.running("reference")
        return
    reference = shipped.running("reference")
    rigs.fixture().admit(reference)
    assert (reference.name, reference.steps[1].step) == (shipped.name, "capacity")


def test_a_program_keeps_the_insulation_test():
    assert rigs.recipe(**rigs.INSULATION).running("shipping").steps[0] == "insulation"
