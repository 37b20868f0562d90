"""Meta-analytic priors against peers, against plain sums on a grid, and by their properties."""

import json
import pickle

import numpy as np
import pytest
from helpers import DATA
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import bgsd
from bgsd import Density, DesignWarning, InputError, plots

CASES = json.loads((DATA / "meta_analysis_cases.json").read_text("utf-8"))
BINARY, COUNT = bgsd.Binary(better="higher"), bgsd.Count(better="lower")
LEVELS = [0.025, 0.5, 0.975]


def analysed(endpoint, trials, sd=2, spread=1, **options):
    priors = {
        "mean": Density("normal", mean=0, sd=sd),
        "heterogeneity": Density("half_normal", sd=spread),
    }
    return bgsd.meta_analysis(endpoint, trials, **priors | options)


def from_case(case):
    inputs = dict(case["inputs"])
    normal = bgsd.Normal(better="lower", sd=inputs.get("sd", 1))
    endpoint = {"logit": BINARY, "log": COUNT, "identity": normal}[inputs["link"]]
    columns = {key: value for key, value in inputs.items() if isinstance(value, list)}
    mean, heterogeneity = (Density(**inputs[key]) for key in ("intercept_prior", "tau_prior"))
    return bgsd.meta_analysis(endpoint, columns, mean=mean, heterogeneity=heterogeneity)


def largest_gap(result):
    x = result.predictive.quantile(np.linspace(1e-4, 1 - 1e-4, 5000))
    return np.abs(result.prior.cdf(x) - result.predictive.cdf(x)).max()


@pytest.fixture(scope="module")
def eight():
    return from_case(CASES[0])


@pytest.mark.parametrize("case", CASES[:-1], ids=lambda case: case["id"])
def test_against_peers_and_a_second_quadrature(case):
    result = from_case(case)
    plain = result.to_dict()
    names = {"mean": "mean", "sd": "sd", "q025": "lower", "q50": "median", "q975": "upper"}
    found = {"tau": plain["heterogeneity"], "map": plain["predictive"]}
    for part, own in found.items():
        allowed = case["tolerance"]["absolute"][part]
        for key, expected in case["expected"][part].items():
            gap = allowed[key] if isinstance(allowed, dict) else allowed
            assert own[names[key]] == pytest.approx(expected, abs=gap)
            second = case["second_computation"]["values"][part][key]
            assert own[names[key]] == pytest.approx(
                second, abs=3e-5 * (own["upper"] - own["lower"])
            )
    assert largest_gap(result) == pytest.approx(result.distance, abs=2e-5)
    assert result.distance < 0.005


def test_rbests_mixture_in_a_design_and_ours_beside_it(eight):
    inputs, expected = CASES[-1]["inputs"], CASES[-1]["expected"]
    theirs = bgsd.BetaPrior(**{k: v for k, v in inputs["map"].items() if k != "family"})
    pairs = zip(inputs["control"], inputs["treatment"], strict=True)
    scenarios = [bgsd.Scenario(str(pair), *pair) for pair in pairs]

    def success(control):
        design = bgsd.Design(
            BINARY,
            bgsd.Looks.by_arm([6], [24]),
            efficacy=bgsd.Criterion(0.95),
            prior=bgsd.ArmPriors(control, bgsd.BetaPrior(0.5, 1)),
        )
        return [each.efficacy for each in bgsd.evaluate(design, scenarios)]

    assert success(theirs) == pytest.approx(expected["success_map"], abs=2e-6)
    assert success(theirs.robust(0.2)) == pytest.approx(expected["success_robust"], abs=2e-6)
    assert theirs.robust(0.2).ess() == pytest.approx(expected["ess_elir_robust"], abs=0.01)
    # Theirs is fitted to 4,000 draws, whose variance has a relative error of about 4%.
    assert eight.ess() == pytest.approx(expected["ess_elir"], rel=0.1)
    assert eight.ess("moment") == pytest.approx(expected["ess_moment"], rel=0.1)


def by_brute_force(likelihoods, theta, sd, spread):
    """Distribution functions of each trial's value and a new one's, by sums on an even grid."""
    step, taus = theta[1] - theta[0], (np.arange(120) + 0.5) / 20 * spread
    density = np.zeros((len(likelihoods) + 1, len(theta)))
    rows = np.vstack([likelihoods, np.ones(len(theta))])
    gaps = (theta[:, None] - theta) ** 2
    for tau in taus:
        kernel = np.exp(-gaps / (2 * tau**2))
        kernel /= np.exp(-((np.arange(-9999, 10000) * step / tau) ** 2) / 2).sum()
        given_mu = np.vstack([likelihoods @ kernel, np.ones(len(theta))])
        prior = stats.norm.pdf(theta, 0, sd) * stats.halfnorm.pdf(tau, 0, spread)
        others = [prior * np.delete(given_mu, k, axis=0).prod(axis=0) for k in range(len(rows))]
        density += rows * (others @ kernel)
    below = integrate.cumulative_simpson(density, dx=step, initial=0)
    return below / below[:, -1:]


@pytest.mark.parametrize(
    ("endpoint", "size", "sizes", "events"),
    [
        (BINARY, "n", [40], [0]),
        (BINARY, "n", [30, 12, 80, 5], [0, 12, 20, 1]),
        (COUNT, "exposure", [25.5], [9]),
        (bgsd.Survival(better="lower"), "exposure", [60, 8, 100], [0, 11, 30]),
    ],
)
def test_predictive_and_shrunken_values_against_brute_force(endpoint, size, sizes, events):
    theta = np.linspace(-16, 12, 561)
    r, n = np.c_[events], np.c_[sizes]
    if endpoint is BINARY:
        back, likelihoods = special.expit, stats.binom.pmf(r, n, special.expit(theta))
    else:
        back, likelihoods = np.exp, stats.poisson.pmf(r, n * np.exp(theta))
    *own, new = by_brute_force(likelihoods, theta, 2, 0.6)
    result = analysed(endpoint, {size: sizes, "events": events}, spread=0.6)
    # The grid's step of 0.05 leaves it an error of about 1e-4, and ten times that between points.
    assert result.predictive.cdf(back(theta)) == pytest.approx(new, abs=2e-4)
    assert result.prior.cdf(back(theta)) == pytest.approx(new, abs=0.005)
    quantiles = result.to_frame()[["lower", "median", "upper"]].to_numpy()
    for below, found in zip(own, quantiles, strict=True):
        position = special.logit(found) if endpoint is BINARY else np.log(found)
        assert np.interp(position, theta, below) == pytest.approx(LEVELS, abs=1.5e-3)


def test_normal_trials_with_a_bounded_heterogeneity_against_the_closed_form():
    """Given tau, everything is normal. Each trial's own SD or SE goes before the study's."""
    trials = [{"n": 25, "mean": 1}, {"n": 4, "mean": 6, "sd": 3}, {"mean": -2, "se": 0.001}]
    y, variances = np.array([1, 6, -2]), np.array([4, 2.25, 1e-6])
    tau = np.linspace(0.5, 4, 2001)[:, None]
    weights = 1 / (variances + tau**2)
    precision = weights.sum(axis=1) + 1 / 25
    mu = weights @ y / precision
    mass = np.sqrt(weights.prod(axis=1) / precision) * np.exp(
        (precision * mu**2 - weights @ y**2) / 2
    )
    pull = (variances * weights)[:, 1]  # of the second trial, towards mu

    def below(x, mean, variance):
        each = stats.norm.cdf(np.c_[x], mean, np.sqrt(variance))
        return integrate.simpson(each * mass) / integrate.simpson(mass)

    bounded = Density("uniform", lower=0.5, upper=4)
    result = analysed(bgsd.Normal(better="lower", sd=10), trials, 5, heterogeneity=bounded)
    new = below(result.predictive.quantile(LEVELS), mu, 1 / precision + tau[:, 0] ** 2)
    second = result.to_frame().loc[1, ["lower", "median", "upper"]].to_numpy(float)
    own = below(second, 6 + pull * (mu - 6), pull * tau[:, 0] ** 2 + pull**2 / precision)
    assert [*new, *own] == pytest.approx(LEVELS * 2, abs=2e-5)


def test_two_hundred_trials_recover_the_truth():
    random = np.random.default_rng(1)
    n = random.integers(20, 500, 200)
    events = random.binomial(n, special.expit(random.normal(-3, 0.4, 200)))
    result = analysed(BINARY, {"n": n, "events": events})
    low, high = result.heterogeneity.quantile([0.001, 0.999])
    assert events.min() == 0 and 0.25 < low < 0.4 < high < 0.55
    expected = -3 + 0.4 * special.ndtri(LEVELS)
    assert special.logit(result.predictive.quantile(LEVELS)) == pytest.approx(expected, abs=0.25)
    assert largest_gap(result) < 0.005


ARMS = st.lists(st.tuples(st.integers(0, 300), st.integers(1, 300)), min_size=1, max_size=4)


@pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")
@settings(max_examples=6, derandomize=True, deadline=None)
@given(ARMS)
def test_counting_the_other_outcome_in_another_order_mirrors_the_result(arms):
    first, second = (
        analysed(BINARY, [{"n": a + b, "events": a} for a, b in each], select=1)
        for each in (arms, [pair[::-1] for pair in arms[::-1]])
    )
    mirrored = 1 - second.predictive.quantile(LEVELS[::-1])
    assert first.predictive.cdf(mirrored) == pytest.approx(LEVELS, abs=1e-5)
    assert first.heterogeneity.cdf(second.heterogeneity.quantile(LEVELS)) == pytest.approx(
        LEVELS, abs=1e-5
    )


@pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")
@settings(max_examples=6, derandomize=True, deadline=None)
@given(ARMS, st.floats(-12, 12))
def test_the_unit_of_time_only_rescales_the_result(arms, shift):
    def result(log_unit):
        trials = [{"events": r, "exposure": t * np.exp(log_unit)} for r, t in arms]
        return analysed(COUNT, trials, mean=Density("normal", mean=-log_unit, sd=2), select=1)

    moved = result(shift).predictive.quantile(LEVELS) * np.exp(shift)
    assert result(0).predictive.cdf(moved) == pytest.approx(LEVELS, abs=1e-5)


def test_the_answer_is_the_same_every_time_and_can_go_to_another_process(eight):
    assert from_case(CASES[0]).to_dict() == json.loads(json.dumps(eight.to_dict()))
    assert pickle.loads(pickle.dumps(eight.prior)).fit.meta_analysis.distance == eight.distance


def test_it_shows_itself_and_draws_a_forest(eight):
    text, frame = " ".join(repr(eight).split()), eight.to_frame()
    assert "SD between trials, logit scale 0.353 0.044 0.875" in text
    assert f"{eight.ess():.1f} patients" in text and "Trial 7 78 9 0.115 0.172" in text
    (axes,) = plots.forest(eight).axes
    assert [label.get_text() for label in axes.get_yticklabels()] == [*frame["name"], "New trial"]
    assert list(axes.lines[1].get_xdata()) == list(frame["median"])


def test_a_rate_without_a_mean_is_fitted_and_made_robust_about_its_median():
    spread = Density("log_normal", mean=-1, sd=1)
    result = analysed(COUNT, [{"events": 30, "exposure": 100}], heterogeneity=spread)
    assert largest_gap(result) < 0.005 and result.to_dict()["predictive"]["mean"] is None
    rate = result.prior.robust().parameters["rate"][-1]
    assert 1 / rate == pytest.approx(result.predictive.quantile(0.5), rel=0.02)
    assert "One trial says nothing of the heterogeneity" in " ".join(repr(result).split())


def test_a_poor_fit_is_said_wherever_the_prior_is_shown():
    with pytest.warns(DesignWarning, match="above 0.005; allow more components"):
        result = analysed(BINARY, {"n": [100, 50], "events": [20, 9]}, max_components=1)
    design = bgsd.Design(BINARY, [40], efficacy=bgsd.Criterion(0.9), prior=result.prior.robust())
    for shown in (result, bgsd.evaluate(design, bgsd.Scenario("H0", 0.2, 0.2))):
        assert f"by up to {largest_gap(result):.2g}" in " ".join(repr(shown).split())


def test_priors_on_another_scale_are_questioned():
    endpoint, trials = bgsd.Normal(better="lower", sd=88), {"n": [300] * 3, "mean": [-51, -9, -90]}
    with pytest.warns(DesignWarning) as caught:
        analysed(endpoint, trials)
    assert "far from the prior on their mean" in str(caught[0].message)
    with pytest.warns(DesignWarning, match="differ by more than the prior on the heterogeneity"):
        analysed(endpoint, trials, sd=100)


def test_what_cannot_be_analysed_is_refused_with_the_reason():
    trials = [{"n": 10, "mean": 1, "sd": 2}]
    with pytest.raises(InputError, match="endpoint.sd.*about the mean alone"):
        analysed(bgsd.Normal(better="lower"), trials)
    known = bgsd.Normal(better="lower", sd=2)
    with pytest.raises(InputError, match="heterogeneity.*no mass below 0"):
        analysed(known, trials, heterogeneity=Density("normal", mean=0, sd=1))
    with pytest.raises(InputError, match="mean.*normal density, on the logit scale"):
        analysed(BINARY, trials, mean=Density("logit_normal", mean=0, sd=2))
