"""The type I bound, against dense grids and an independent recursion."""

import numpy as np
import pytest
from helpers import densest_error

import bgsd
from bgsd import (
    ArmPriors,
    BetaPrior,
    Binary,
    Count,
    Criterion,
    Design,
    FlatPrior,
    GammaPrior,
    Looks,
    Normal,
    NormalPrior,
    Scenario,
)

LOWER = Binary(better="lower")
ROBUST = NormalPrior([0, 0.2], [0.08, 2], weight=[0.8, 0.2])


@pytest.mark.parametrize(
    ("effect", "margin", "span", "binding"),
    [
        ("risk_difference", 0, (0, 1), False),
        ("risk_difference", 0.1, (0, 0.9), True),
        ("risk_difference", -0.05, (0.05, 0.3), False),
        ("risk_ratio", 1.4, (0.02, 0.7), False),
        ("odds_ratio", 0.7, (0.1, 0.6), True),
    ],
)
@pytest.mark.parametrize(
    "prior", [None, ArmPriors(BetaPrior(12, 28).robust(0.3), BetaPrior(0.5, 0.5))]
)
def test_the_bound_holds_on_a_dense_grid_and_is_tight(effect, margin, span, binding, prior):
    rules = {"efficacy": Criterion(0.98, margin), "futility": Criterion(0.7, margin)}
    design = Design(
        Binary(better="lower", effect=effect), [50, 150], prior=prior, binding=binding, **rules
    )
    found, densest = bgsd.type1_error(design, span), densest_error(design, *span, margin)
    assert densest <= found.bound <= found.maximum + 1e-5
    assert densest <= bgsd.type1_error(design, span, tolerance=1).bound  # with no refinement at all


@pytest.mark.parametrize(("count", "percent"), [(3, 2.3943), (5, 2.4514)])
def test_the_error_between_the_papers_rates_matches_the_independent_recursion(count, percent):
    rules = {"efficacy": Criterion([0.999] * (count - 1) + [0.977]), "futility": Criterion(0.9)}
    design = Design(LOWER, Looks.equal(count, 3800), **rules)
    assert bgsd.type1_error(design, (0.42, 0.42)).maximum == pytest.approx(percent / 100, abs=5e-7)
    assert bgsd.type1_error(design, (0.15, 0.5)).bound >= percent / 100 - 5e-7


@pytest.mark.parametrize(
    ("endpoint", "prior", "margin", "ends"),
    [
        (Count(better="lower"), GammaPrior(4, 20), 1.2, (0.0, 0.5)),
        (Count(better="lower", effect="rate_difference"), GammaPrior(1, 1), 0.1, (0.05, 0.5)),
        (Normal(better="lower", sd=1), ArmPriors(ROBUST, FlatPrior()), 0.1, (-1.0, 1.0)),
    ],
)
def test_the_type1_bound_is_above_a_dense_scan_and_tight(endpoint, prior, margin, ends):
    design = Design(endpoint, [40, 90], efficacy=Criterion(0.98, margin), prior=prior)
    nulls = [Scenario(str(x), x, effect=margin) for x in np.linspace(*ends, 1500)]
    densest, found = bgsd.sweep(design, nulls).rejection.max(), bgsd.type1_error(design, ends)
    assert densest <= found.bound <= densest + 1.2e-5


def test_rounding_does_not_choose_where_a_level_error_is_largest():
    endpoint, nearly_flat = bgsd.Normal(better="lower", sd=13), bgsd.NormalPrior(-10, 1e4)
    design = Design(endpoint, [90, 178], efficacy=Criterion(0.99), prior=nearly_flat)
    found = bgsd.type1_error(design, (-18, -14), tolerance=1e-3)
    assert (found.at, found.maximum) == (-18, found.to_frame().type1_error.max())
