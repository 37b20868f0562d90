"""The exact engine for counts and normal means, against plainer and slower calculations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, signal, special, stats

import bgsd
from bgsd import (
    AnyOf,
    ArmPriors,
    Count,
    Criterion,
    Design,
    Equivalence,
    FlatPrior,
    GammaPrior,
    Looks,
    Normal,
    NormalPrior,
    Scenario,
    Targets,
)
from bgsd._priors.mixture import Arm

ROBUST = NormalPrior([0, 0.2], [0.08, 2], weight=[0.8, 0.2])


def chances(found):
    return np.r_[
        found.efficacy_by_look,
        found.futility_by_look,
        found.equivalence_by_look or (),
        found.efficacy_nonbinding,
    ]


def assert_simulation_agrees(design, scenario, trials=400_000):
    exact, simulated = (
        chances(bgsd.evaluate(design, scenario, method=m, trials=trials)[0])
        for m in ("exact", "simulation")
    )
    assert np.all(
        np.abs(exact - simulated) <= 4.5 * np.sqrt(exact * (1 - exact) / trials) + 3 / trials
    )


@pytest.mark.parametrize(("effect", "margin"), [("rate_ratio", 0.9), ("rate_difference", -0.05)])
def test_counts_match_a_dense_forward_recursion(effect, margin):
    endpoint = Count(better="lower", effect=effect, exposure=0.5)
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


@pytest.mark.parametrize("prior", [FlatPrior(), NormalPrior(0, 1e4)])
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


@pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")
@settings(max_examples=16, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.integers(1, 30), st.integers(1, 30)), min_size=2, max_size=4),
    st.sampled_from([(1, 1), (0, 1), (1, 0)]),
    st.sampled_from(["flat", "mixture", "count"]),
    st.floats(0.6, 0.99),
    st.floats(-0.3, 0.6),
)
def test_simulation_agrees_on_random_designs(steps, filled, kind, level, effect):
    sizes = np.cumsum([np.multiply(steps[0], filled), *steps[1:]], axis=0)
    endpoint, prior = {
        "flat": (Normal(better="higher", sd=(1, 2)), None),
        "mixture": (Normal(better="higher", sd=1, effect="standardised_mean_difference"), ROBUST),
        "count": (
            Count(better="higher", effect="rate_difference"),
            GammaPrior([5, 1], [9, 1], weight=[0.5, 0.5]),
        ),
    }[kind]
    design = Design(
        endpoint,
        Looks.by_arm(*sizes.T),
        efficacy=AnyOf([Criterion(level), Criterion(0.5, 0.2)], Criterion(0.999, -0.1)),
        futility=Criterion(0.7, 0.3),
        equivalence=Equivalence((-0.4, 0.4), 0.8),
        on_conflict="futility",
        prior=prior,
    )
    assert_simulation_agrees(design, Scenario("s", 0.5, effect=effect), 100_000)


@pytest.mark.parametrize("looks", [[998, 999, 1000], Looks.equal(100, 1000)])
def test_close_looks_and_many_looks_work(looks):
    for endpoint in (Normal(better="lower", sd=1), Count(better="lower")):
        design = Design(endpoint, looks, efficacy=Criterion(0.99), futility=Criterion(0.9))
        assert_simulation_agrees(design, Scenario("s", 1, 0.88), 100_000)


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


@pytest.mark.parametrize(
    ("endpoint", "law", "truth"),
    [
        (bgsd.Binary(better="lower"), stats.binom, (0.45, 0.38)),
        (Count(better="lower"), lambda n, rate: stats.poisson(n * rate), (0.6, 0.5)),
    ],
)
def test_skipping_counts_between_large_looks_changes_nothing(endpoint, law, truth):
    design = Design(endpoint, [300, 1300, 1900], efficacy=Criterion(0.98), futility=Criterion(0.7))
    mass, before, expected = np.ones((1, 1)), 0, []
    for size, _ in design.arm_sizes:
        added = [law(size - before, value).pmf(np.arange(500)) for value in truth]
        mass, before = signal.fftconvolve(mass, np.outer(*added))[:800, :800], size
        i, j = np.nonzero(mass > 1e-15)
        below = endpoint._below(design.prior, Arm(size, i), Arm(size, j), endpoint.no_effect)
        expected.append(mass[i, j] @ (below > 0.98))
        mass[i, j] *= (below <= 0.98) & (below >= 0.3)
    (found,) = bgsd.evaluate(design, Scenario("s", *truth))
    assert found.efficacy_by_look == pytest.approx(expected, abs=found.truncation_error + 1e-11)
    assert found.truncation_error < 1e-9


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


@pytest.mark.parametrize(
    ("endpoint", "prior", "scenario", "ends"),
    [
        (Count(better="lower"), None, Scenario("H1", 0.8, effect=0.6), (0.5, 1.0)),
        (
            Normal(better="lower", sd=1),
            ArmPriors(ROBUST, FlatPrior()),
            Scenario("H1", 0, -0.45),
            (-0.1, 0.1),
        ),
    ],
)
def test_exact_calibration_meets_its_targets(endpoint, prior, scenario, ends):
    design = Design(
        endpoint, [100, 260], efficacy=Criterion(0.9), futility=Criterion(0.8), prior=prior
    )
    found = bgsd.calibrate(design, scenario, Targets(alpha=0.025, power=0.88, control_range=ends))
    nulls = [Scenario(str(x), x, x) for x in np.linspace(*ends, 200)]
    assert 0.0245 < bgsd.sweep(found.design, nulls).rejection.max() <= found.type1_max <= 0.025
    assert 0.88 <= bgsd.evaluate(found.design, scenario)[0].efficacy < 0.885


def test_the_smallest_fixed_normal_trial_is_the_textbook_one():
    design = Design(Normal(better="higher", sd=10), [50], efficacy=Criterion(0.9))
    found = bgsd.calibrate(
        design, Scenario("H1", 0, 4), Targets(alpha=0.025, power=0.9, objective="max_n")
    )
    assert found.design.looks.at[0] == np.ceil(
        4 * (special.ndtri([0.975, 0.9]).sum() * 10 / 4) ** 2
    )
