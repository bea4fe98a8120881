from pathlib import Path

import pytest

TABLE = """\
battery,current_a,cutoff_a,cc_time_s,total_time_s
small,1,0.1,8000,9151
small,2,0.1,3482,4980
small,4,0.1,1516,3360
large,4,0.2,8000,9000
"""


@pytest.fixture
def ask(regrade):
    def command(*arguments, table=TABLE):
        Path("charges.csv").write_text(table, encoding="utf-8")
        return regrade("charge-time", "charges.csv", *arguments)

    return command


def test_predicts_between_the_timed_currents(ask):
    answer = ask("--battery", "small", "--current-a", 3, "--json").json
    assert answer["cc_time_s"] == pytest.approx(8000 / 3**1.2, rel=1e-3)
    assert answer["total_time_s"] == pytest.approx(3841, rel=1e-3)


def test_finds_the_current_for_a_deadline(ask):
    assert "At 2 A" in ask("--battery", "Small", "--deadline-s", 4980).out


def test_says_what_it_had_to_assume(ask):
    ran = ask("--battery", "large", "--current-a", 40)
    assert "k is taken as" in ran.err
    assert "extrapolation" in ran.err


def test_without_totals_the_total_is_unknown(ask):
    answer = ask(
        "--current-a", 1, "--json", table="Current (mA);CC time (min)\n1000;60\n2000;28"
    ).json
    assert (answer["cc_time_s"], answer["total_time_s"]) == (pytest.approx(3600), None)


@pytest.mark.parametrize(
    ("arguments", "table", "said"),
    [
        ("--current-a 2", TABLE, "holds small, large; choose one with --battery"),
        ("--current-a 2 --battery tiny", TABLE, 'no battery "tiny"'),
        ("--battery small", TABLE, "either --current-a or --deadline-s"),
        ("--battery small --current-a nan", TABLE, "above zero"),
        ("--battery small --deadline-s 60", TABLE, "the fastest is"),
        ("--battery small --current-a 2", TABLE.replace("3482", "0"), "line 3"),
        ("--battery small --current-a 2", TABLE.replace("4980", "49"), "cannot be less"),
        ("--current-a 2", "current_a,cc_time_s\n1,100\n2,200\n", "k = -1.00"),
    ],
)
def test_refuses(ask, arguments, table, said):
    assert said in ask(*arguments.split(), table=table).refusal
