"""The derived tables against those printed in the paper."""

import math

import pytest

from lowbw import theory

# ε₂ and the exponent of T_c in each row of Tables 1 and 2 of Gupta et al. (2022).
PRINTED = {
    theory.OMEGA: [
        (0.149775, 1.906016),
        (0.179736, 1.906044),
        (0.185724, 1.906024),
        (0.186926, 1.906044),
        (0.187166, 1.906044),
    ],
    None: [
        (0.118537, 1.926026),
        (0.142249, 1.926050),
        (0.146986, 1.926020),
        (0.147937, 1.926040),
        (0.148127, 1.926040),
    ],
}


@pytest.mark.parametrize("omega", PRINTED)
def test_tables(omega):
    before = 0
    for row, (epsilon2, cost) in zip(theory.iterations(omega), PRINTED[omega], strict=True):
        assert row == pytest.approx((before, epsilon2, 1e-5, cost), abs=1e-4)
        before = epsilon2


@pytest.mark.parametrize(("omega", "printed"), [(theory.OMEGA, 1907), (None, 1927)])
def test_exponents_round_up_to_the_printed_ones(omega, printed):
    assert math.ceil(1000 * theory.exponent(omega)) == printed


def test_strassen_stays_under_the_printed_bound():
    assert theory.exponent(theory.STRASSEN) == pytest.approx(1.921, abs=1e-3)
    assert theory.dense_exponent(theory.STRASSEN) == pytest.approx(1.288, abs=1e-3)


@pytest.mark.parametrize("omega", [1.9, 3.1, math.nan, "fast"])
def test_an_impossible_omega_is_refused(omega):
    with pytest.raises((ValueError, TypeError), match="omega"):
        theory.exponent(omega)
