import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grading.circuits import NAMED_CIRCUITS, parse_circuit
from grading.circuits.nodes import Role
from grading.circuits.problem import Problem
from grading.errors import InputError
from tests.grading.circuits.cells import BAND_HZ, MODULE, adapted_randles_ohm, module

S = 2j * np.pi * BAND_HZ
U = np.sqrt(3 * S)
EVERY_SHAPE = [
    *NAMED_CIRCUITS,
    "La-R0-p(CPE1,R1)-W-C2",
    "p(R1,L1)-p(R2,C2,CPE3)-Ws",
    "R0-p(C1,Wo-R1-p(R2,CPE2))",
]


@pytest.mark.parametrize(
    ("text", "values", "expected_ohm"),
    [
        ("R", {"r_ohm": 2}, 2 + 0 * S),
        ("L1", {"l1_h": 2}, 2 * S),
        ("La", {"l_ohm_sa": 2, "a": 0.8}, 2 * S**0.8),
        ("C_x", {"c_x_f": 2}, 1 / (2 * S)),
        ("CPE", {"q_sn_per_ohm": 2, "n": 0.7}, 1 / (2 * S**0.7)),
        ("W", {"a_w_ohm_per_sp": 2}, 2 / np.sqrt(S)),
        ("Ws", {"r_w_ohm": 2, "tau_w_s": 3}, 2 * np.tanh(U) / U),
        ("Wo", {"r_w_ohm": 2, "tau_w_s": 3}, 2 / np.tanh(U) / U),
        (" p (R1, L1, C1)", {"r1_ohm": 2, "l1_h": 3, "c1_f": 4}, 1 / (0.5 + 1 / (3 * S) + 4 * S)),
        ("adapted-randles", MODULE, adapted_randles_ohm(MODULE, BAND_HZ)),
    ],
)
def test_impedance_follows_the_textbook(text, values, expected_ohm):
    circuit = parse_circuit(text)
    assert set(circuit.fitted_names) == set(values)
    np.testing.assert_allclose(circuit.impedance(values, BAND_HZ), expected_ohm, rtol=1e-12)


def test_derived_names_follow_the_fitted_ones():
    names = parse_circuit("randles").parameter_names
    assert names == ("r_s_ohm", "r_p_ohm", "c_p_f", "tau_p_s", "r_total_ohm")


@pytest.mark.parametrize("text", EVERY_SHAPE)
def test_the_search_sees_the_same_circuit_and_its_true_slopes(text):
    circuit, spectrum = parse_circuit(text), module().ascending()
    problem = Problem.pose(circuit.root, spectrum, np.abs(spectrum.z_ohm))
    size = len(problem.low)
    u = np.where(problem.has_role(Role.EXPONENT), 0.45, np.linspace(0.3, 1.2, size))[None]
    rows = problem.linearise(u)[0]

    logs = circuit.log_values(u @ problem.chain, problem.scales)
    z_ohm = circuit.impedance({k: np.exp(v[0]) for k, v in logs.items()}, spectrum.frequency_hz)
    residual = (z_ohm - spectrum.z_ohm) / np.abs(spectrum.z_ohm)
    np.testing.assert_allclose(rows[-1], residual.view(float), atol=1e-9)

    nudge = 1e-6 * np.eye(size)
    slopes = (problem.linearise(u + nudge) - problem.linearise(u - nudge))[:, -1] / 2e-6
    np.testing.assert_allclose(rows[:-1], slopes, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected an element"),
        ("randle", "name one of adapted-randles, randles"),
        ("R1-X2", 'at character 4, not "X2"'),
        ("R1-", "at the end"),
        ("R1 R2", 'expected "-" or the end'),
        ("p(R1)", "a second branch"),
        ("p(R1,C1", r'expected "\)"'),
        ("R1-R1", "2 elements have the parameter r1_ohm"),
        ("print('R1')", "expected an element"),
        ("-".join(f"R{i}" for i in range(25)), "25 parameters"),
        ("p(" * 100, "nested"),
        ("R" * 1000, "1000 characters"),
    ],
)
def test_a_bad_string_is_refused_with_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_circuit(text)


@given(st.lists(st.sampled_from(["R1", "C1", "CPE2", "Wo", "-", "p(", ",", ")", " ", "Ω"])))
def test_any_string_is_a_circuit_or_an_input_error(tokens):
    try:
        names = parse_circuit("".join(tokens)).parameter_names
    except InputError:
        return
    assert len(names) == len(set(names)) > 0


def test_impedance_refuses_missing_values_and_impossible_frequencies():
    with pytest.raises(InputError, match="needs a value for r_p_ohm, c_p_f"):
        parse_circuit("randles").impedance({"r_s_ohm": 1}, 1.0)
    with pytest.raises(InputError, match="above 0 Hz"):
        parse_circuit("R").impedance({"r_ohm": 1}, [0.0])
