"""The exact engine for normal means, against plainer and slower calculations."""

import numpy as np
import pytest
from helpers import chances
from scipy import integrate, optimize, special, stats

import bgsd
from bgsd import (
    ArmPriors,
    Criterion,
    Design,
    Equivalence,
    FlatPrior,
    Looks,
    Normal,
    NormalPrior,
    Scenario,
)

ROBUST = NormalPrior([0, 0.2], [0.08, 2], weight=[0.8, 0.2])


@pytest.mark.parametrize("priors", [(0.2, 30.0), (30.0, 0.1), (0.3, 0.3)])
@pytest.mark.parametrize(
    "last", [(45, 50), (10, 50), (45, 30)], ids=["both grow", "treatment", "control"]
)
def test_single_normal_priors_match_a_bivariate_normal(priors, last):
    sizes, sds, truth = np.array([[10, 30], last]), np.array([1, 2]), np.array([0.1, 0.6])
    prior = ArmPriors(*(NormalPrior(0, sd) for sd in priors))
    design = Design(
        Normal(better="higher", sd=(1, 2)),
        Looks.by_arm(*sizes.T),
        efficacy=Criterion(0.8),
        prior=prior,
    )
    precision = sizes / sds**2 + np.array(priors) ** -2.0
    weights = [-1, 1] * sizes / sds**2 / precision
    edges = special.ndtri(0.8) * np.sqrt(np.sum(1 / precision, axis=1)) - weights @ truth
    variances = np.sum(weights**2 * sds**2 / sizes, axis=1)
    slope = np.sum(weights[0] * weights[1] * sds**2 / sizes[1]) / variances[0]
    first, rest = (
        stats.norm(0, variances[0] ** 0.5),
        stats.norm(0, (variances[1] - slope**2 * variances[0]) ** 0.5),
    )
    second = integrate.quad(
        lambda u: first.pdf(u) * rest.sf(edges[1] - slope * u), -5, edges[0], points=[0]
    )[0]
    (found,) = bgsd.evaluate(design, Scenario("s", *truth), method="exact")
    assert found.efficacy_by_look == pytest.approx([first.sf(edges[0]), second], abs=1e-6)


@pytest.mark.parametrize("control", [0.0, 0.5, 0.9])
def test_a_mixture_with_crossing_criteria_matches_adaptive_quadrature(control):
    endpoint, prior = Normal(better="higher", sd=1), ArmPriors(ROBUST, NormalPrior(0, 3))
    rules = [(0.975, 0.0), (0.5, 0.55)]
    design = Design(endpoint, [40], efficacy=[Criterion(*rule) for rule in rules], prior=prior)

    def edge(x, level, margin):
        before = ROBUST.update(mean=x, n=20, sd=1)
        mean, sd = map(np.array, before.parameters.values())
        spread = np.sqrt(sd**2 + 1 / (20 + 1 / 9))
        return optimize.brentq(
            lambda y: (
                special.ndtr((y * 20 / (20 + 1 / 9) - mean - margin) / spread) @ before.weight
                - level
            ),
            -9,
            9,
        )

    def row(z):
        highest = max(edge(control + z / 20**0.5, *rule) for rule in rules)
        return stats.norm.pdf(z) * special.ndtr((control + 0.6 - highest) * 20**0.5)

    (found,) = bgsd.evaluate(design, Scenario("s", control, effect=0.6), method="exact")
    assert found.efficacy == pytest.approx(
        integrate.quad(row, -7, 7, epsabs=1e-8, limit=200)[0], abs=2e-6
    )


def test_two_looks_under_a_mixture_match_a_fine_forward_grid():
    """Cells that a boundary cuts count in proportion, and two step sizes are extrapolated."""
    prior = ArmPriors(ROBUST, FlatPrior())
    design = Design(
        Normal(better="higher", sd=1),
        [30, 70],
        efficacy=Criterion(0.95),
        futility=Criterion(0.7),
        prior=prior,
    )

    def edges(totals, n, level):
        (mean, sd), weight = map(np.array, ROBUST.parameters.values()), np.array(ROBUST.weight)
        weight = weight * stats.norm.pdf(totals[:, None] / n, mean, np.sqrt(sd**2 + 1 / n))
        variance = 1 / (n + sd**-2.0)
        centre, low, high = (totals[:, None] + mean / sd**2) * variance, -20.0, 20.0
        for _ in range(50):
            middle = (low + high) / 2 * np.ones(len(totals))
            chance = np.sum(
                weight * special.ndtr((middle[:, None] - centre) / np.sqrt(variance + 1 / n)), 1
            )
            under = chance < level * weight.sum(1)
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return n * low[:, None]

    def second_look(step):
        x = np.arange(-45, 75, step)
        low, high = (np.clip(edges(x, 15, p), x - step / 2, x + step / 2) for p in (0.3, 0.95))
        mass = (
            step
            * stats.norm.pdf(x, 15 * 0.4, 15**0.5)[:, None]
            * np.diff(stats.norm.cdf([low, high], 15 * 0.8, 15**0.5), axis=0)[0]
        )
        onward = step * stats.norm.pdf(x[:, None], x + 20 * 0.4, 20**0.5)
        return np.sum((onward @ mass) * stats.norm.sf(edges(x, 35, 0.95), x + 20 * 0.8, 20**0.5))

    (found,) = bgsd.evaluate(design, Scenario("s", 0.4, 0.8), method="exact")
    assert found.efficacy_by_look[1] == pytest.approx(
        (4 * second_look(0.06) - second_look(0.12)) / 3, abs=2e-6
    )


@pytest.mark.parametrize(
    "prior", [FlatPrior(), NormalPrior(0, 1e4), NormalPrior([0, 0], [1e4, 2e4], weight=[0.5, 0.5])]
)
@pytest.mark.parametrize("threshold", [0.8, 0.95, 0.9544])
def test_an_equivalence_region_is_found_however_narrow(prior, threshold):
    design = Design(
        Normal(better="lower", sd=1),
        [400],
        equivalence=Equivalence((-0.2, 0.2), threshold),
        prior=prior,
    )
    half = optimize.brentq(lambda d: special.ndtr(2 - d) - special.ndtr(-2 - d) - threshold, 0, 5)
    expected = special.ndtr(half - 0.3) - special.ndtr(-half - 0.3)
    assert bgsd.evaluate(design, Scenario("s", 5, 5.03), method="exact")[
        0
    ].equivalence == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("mean", "sd"), [(0.3, 0.2), (1e6, 5.0), (0.0, 1e-4)])
@pytest.mark.parametrize("threshold", [0.3, 0.8, 0.999])
def test_straight_edges_are_those_that_the_search_finds(mean, sd, threshold):
    """Two equal components are one normal, but their edges are searched for."""

    def endings(control):
        design = Design(
            Normal(better="higher", sd=(1, 2)),
            [120, 300],
            efficacy=Criterion(0.95),
            futility=Criterion(0.7, 0.1),
            equivalence=Equivalence((-0.2, 0.5), threshold),
            prior=ArmPriors(control, NormalPrior(mean, 1)),
        )
        return chances(bgsd.evaluate(design, Scenario("s", mean + 0.1, mean + 0.2))[0])

    twice = NormalPrior([mean] * 2, [sd] * 2, weight=[0.4, 0.6])
    # The search places an edge to 2e-14 of the mean, and no density here exceeds 3.
    error = 1e-10 + 3 * 2e-14 * mean
    assert endings(NormalPrior(mean, sd)) == pytest.approx(endings(twice), abs=error)


@pytest.mark.parametrize("prior", [FlatPrior(), NormalPrior(0, 2)])
@pytest.mark.parametrize("far", [1e2, 1e6, 1e12, 1e15])
def test_an_equivalence_range_with_one_far_end_is_a_one_sided_rule(prior, far):
    def found(**rule):
        design = Design(Normal(better="higher", sd=1), [100, 200], prior=prior, **rule)
        return bgsd.evaluate(design, Scenario("s", 0, 0.1))[0]

    within = found(equivalence=Equivalence((-0.2, far), 0.9)).equivalence_by_look
    above = found(efficacy=Criterion(0.9, -0.2)).efficacy_by_look
    assert within == pytest.approx(above, abs=1e-9)


def test_looks_one_patient_apart_under_a_nearly_flat_prior_match_the_flat_one():
    flat = Design(
        Normal(better="lower", sd=1),
        [998, 999, 1000],
        efficacy=Criterion(0.99),
        futility=Criterion(0.9),
    )
    found = [
        chances(bgsd.evaluate(d, Scenario("s", 0, -0.1), method="exact")[0])
        for d in (flat, flat.replace(prior=NormalPrior(0, 1e4)))
    ]
    assert found[1] == pytest.approx(found[0], abs=1e-7)


def test_where_a_mixture_has_no_exact_method_auto_simulates_and_says_why():
    design = Design(
        Normal(better="lower", sd=1), [99_998, 100_000], efficacy=Criterion(0.99), prior=ROBUST
    )
    result = bgsd.evaluate(design, Scenario("s", 0, 0), trials=1000)
    assert result.method == "simulation" and "too close together" in result.notes[0]


@pytest.mark.parametrize("prior", [(FlatPrior(), FlatPrior()), (ROBUST, NormalPrior(1, 2))])
def test_swapped_arms_at_nine_to_one_give_the_mirror_image(prior):
    def run(order, better):
        design = Design(
            Normal(better=better, sd=(1, 3)[::order]),
            [100, 200, 300],
            allocation=9**order,
            efficacy=Criterion(0.98, -0.1 * order),
            futility=Criterion(0.8),
            prior=ArmPriors(*prior[::order]),
        )
        return chances(
            bgsd.evaluate(design, Scenario("s", *(0.3, 0.7)[::order]), method="exact")[0]
        )

    assert run(1, "higher") == pytest.approx(run(-1, "lower"), abs=2e-6)
