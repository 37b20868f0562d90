"""The exact engine for counts, against a dense forward recursion."""

import numpy as np
import pytest
from scipy import signal, stats

import bgsd
from bgsd import ArmPriors, Count, Criterion, Design, FlatPrior, GammaPrior, Looks, Scenario


@pytest.mark.parametrize(("effect", "margin"), [("rate_ratio", 0.9), ("rate_difference", -0.05)])
def test_counts_match_a_dense_forward_recursion(effect, margin):
    endpoint = Count(model="poisson", better="lower", effect=effect, exposure=0.5)
    prior = ArmPriors(GammaPrior([9, 0.5], [10, 1], weight=[0.7, 0.3]), FlatPrior())
    rules = {"efficacy": Criterion(0.9, margin), "futility": Criterion(0.7)}
    design = Design(endpoint, Looks.by_arm([2, 5, 5], [0, 4, 9]), prior=prior, **rules)
    counts, expected = np.arange(22), []
    mass = np.outer(counts == 0, counts == 0) * 1.0
    for sizes, steps in zip(
        design.arm_sizes, np.diff(design.arm_sizes, axis=0, prepend=0), strict=True
    ):
        added = np.outer(
            *(
                stats.poisson.pmf(counts, 0.5 * n * r)
                for n, r in zip(steps, (0.9, 0.4), strict=True)
            )
        )
        mass = signal.convolve2d(mass, added)[:22, :22]
        efficacy = futility = 0.0
        for i, j in np.argwhere(mass > 1e-13):
            arms = ({"events": d, "exposure": n / 2} for d, n in zip((i, j), sizes, strict=True))
            good, harm = bgsd.posterior(endpoint, prior, *arms).cdf([margin, endpoint.no_effect])
            if good > 0.9:
                efficacy, mass[i, j] = efficacy + mass[i, j], 0
            elif harm < 0.3:
                futility, mass[i, j] = futility + mass[i, j], 0
        expected.append((efficacy, futility))
    (found,) = bgsd.evaluate(design, Scenario("s", 0.9, 0.4), method="exact")
    assert found.efficacy_by_look == pytest.approx(np.array(expected)[:, 0], abs=1e-9)
    assert found.futility_by_look[:2] == pytest.approx(np.array(expected)[:2, 1], abs=1e-9)
    assert found.truncation_error < 1e-9
