"""Assurance, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import bgsd
from bgsd import BetaPrior, Binary, Criterion, Density, Design, DesignPrior, Normal, NormalPrior

NORMAL = Normal(better="higher", sd=100)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_assurance_of_one_normal_look_has_a_closed_form(method):
    design = Design(NORMAL, [100], efficacy=Criterion(0.9))
    found = bgsd.assurance(
        design,
        DesignPrior(NormalPrior(5, 50), effect=Density("normal", mean=15, sd=30)),
        method=method,
        trials=200_000,
    )
    edge = 20 * special.ndtri(0.9)
    success = stats.norm.sf(edge, 15, np.hypot(30, 20))
    real = integrate.quad(lambda d: stats.norm.pdf(d, 15, 30) * stats.norm.sf(edge, d, 20), 0, 300)[
        0
    ]
    # Eight sets give the standard errors seven degrees of freedom, hence five of them.
    assert found.assurance == pytest.approx(success, abs=5 * found.mc_se)
    assert found.real_given_success == pytest.approx(
        real / success, abs=5 * found.mc_se_real_given_success
    )
    assert found.prior_real == pytest.approx(special.ndtr(0.5), abs=1 / 128)


def test_assurance_of_a_binary_trial_is_a_beta_binomial_sum():
    design = Design(Binary(better="higher"), [24], efficacy=Criterion(0.9))
    expected = sum(
        stats.betabinom.pmf(i, 12, 3, 7) * stats.betabinom.pmf(j, 12, 4, 4)
        for i, j in np.ndindex(13, 13)
        if integrate.quad(
            lambda p, i=i, j=j: stats.beta.pdf(p, 1 + i, 13 - i) * stats.beta.sf(p, 1 + j, 13 - j),
            0,
            1,
        )[0]
        > 0.9
    )
    found = bgsd.assurance(design, DesignPrior(BetaPrior(3, 7), BetaPrior(4, 4)))
    assert found.assurance == pytest.approx(expected, abs=5 * found.mc_se)
