"""What results say of a prior on the effect, and what is refused beside one."""

import numpy as np
import pytest
from scipy import stats

import bgsd
from bgsd import BetaPrior, Binary, Density, DesignWarning, InputError, JointPrior, NormalPrior

BINARY = {"type": "binary", "better": "lower"}
NORMAL = {"type": "normal", "better": "lower"}
SCEPTIC = {"family": "normal", "mean": 0, "sd": 0.1}


def load(endpoint, prior):
    return bgsd.load(
        {
            "endpoint": endpoint,
            "prior": prior,
            "looks": [20],
            "efficacy": [{"probability": 0.975}],
            "scenarios": [{"name": "H0", "control": 0.3, "treatment": 0.3}],
        }
    )


def said(study):
    return " ".join(str(study.evaluate()).split())


@pytest.mark.parametrize("seed", [1, 2])
def test_chance_clusters_of_draws_get_no_component(seed, tmp_path):
    logs = np.random.default_rng(seed).normal(0, 0.2, 1000)
    np.savetxt(tmp_path / "draws.csv", np.exp(logs))
    study = load(
        BINARY | {"effect": "odds_ratio"}, {"effect": {"samples": str(tmp_path / "draws.csv")}}
    )
    fitted = study.design.prior.on_effect
    assert np.ravel(list(fitted.parameters.values())) == pytest.approx(
        [logs.mean(), logs.std()], abs=1e-4
    )
    gap = stats.kstest(np.exp(logs), fitted.cdf).statistic
    assert f"at most {gap:.2g} from theirs" in said(study)


def test_the_interval_that_is_left_after_the_cut_is_stated():
    control = {"family": "beta", "a": 3, "b": 47}
    study = load(BINARY, {"control": control, "effect": SCEPTIC | {"sd": 0.05}})
    random = np.random.default_rng(1)
    controls, effects = random.beta(3, 47, 10**6), random.normal(0, 0.05, 10**6)
    expected = np.quantile(effects[controls + effects > 0], [0.025, 0.975])
    found = study.evaluate().to_dict()["prior_on_effect"]["interval_in_use"]
    assert found == pytest.approx(expected, abs=5e-4)  # about 4 standard errors
    assert f"leaves an interval of {found[0]:.3g} to {found[1]:.3g}" in said(study)


def test_a_cut_with_no_share_is_stated():
    count = {"type": "count", "better": "lower", "effect": "rate_difference"}
    assert "rate below 0 are cut off" in said(load(count, {"effect": SCEPTIC}))
    assert "cut off" not in said(load(NORMAL | {"sd": 1}, {"effect": SCEPTIC}))


def test_a_worth_that_is_undefined_or_tiny_is_stated():
    cauchy = {"family": "student_t", "mean": 0, "scale": 1, "df": 1}
    assert "worth in patients is undefined" in said(load(NORMAL | {"sd": 1}, {"effect": cauchy}))
    wide = SCEPTIC | {"sd": 100}
    assert "worth under 0.1 patients" in said(load(NORMAL | {"sd": 1}, {"effect": wide}))


def test_a_bare_posterior_warns_of_what_became_of_its_prior():
    bounded = JointPrior(Density("uniform", lower=40, upper=60), NormalPrior(0, 2))
    with pytest.warns(DesignWarning, match="mixture fitted to uniform"):
        bgsd.posterior(bgsd.Normal(better="lower", sd=10), bounded)
    with pytest.warns(DesignWarning, match="92% of the prior"):
        bgsd.posterior(Binary(better="lower"), JointPrior(BetaPrior(1, 1), NormalPrior(0, 5)))


def test_the_fixed_rule_is_refused_and_not_ignored():
    with pytest.raises(InputError, match=r"endpoint\.nodes = '?8"):
        load(BINARY | {"nodes": 8}, {"effect": SCEPTIC}).evaluate()


def test_boundaries_that_no_data_reach_say_so():
    assert "no such data meet a rule" in said(load(BINARY, {"effect": SCEPTIC | {"sd": 0.01}}))


@pytest.mark.parametrize("family", [{}, {"family": "uniform", "lower": -0.01, "upper": 0.01}])
def test_a_prior_on_a_mean_that_no_likely_data_can_overturn(family):
    study = load(NORMAL | {"sd": 1}, {"effect": family or SCEPTIC | {"sd": 0.01}})
    assert study.evaluate("exact")["H0"].efficacy < 1e-12


def test_flat_may_be_a_bare_word(tmp_path):
    known = NORMAL | {"sd": 1}
    joint = load(known, {"control": "Flat", "effect": SCEPTIC})
    assert joint.design == load(known, {"effect": SCEPTIC}).design
    assert load(known, "flat").design == load(known, {"family": "flat"}).design
    borrowed = {"historical": {"n": 20, "mean": 0.3, "power": 0.5}}
    study = load(known, {"control": borrowed, "treatment": "flat"})
    study.save(tmp_path / "saved.yaml")
    assert bgsd.load(tmp_path / "saved.yaml").design.prior == study.design.prior


@pytest.mark.parametrize(
    ("endpoint", "prior", "message"),
    [
        (NORMAL, {"effect": SCEPTIC}, "an unknown SD has no joint method"),
        (NORMAL | {"sd": 1}, {"effect": SCEPTIC, "independent_arms": True}, "leave that key out"),
        (BINARY, {"effect": {"file": "map.json"}}, r"effect\.file = 'map\.json': does not belong"),
        (BINARY, {"effect": SCEPTIC | {"fit": {"select": 1}}}, r"fit = \{'select'"),
    ],
)
def test_a_refusal_names_its_cause(endpoint, prior, message):
    with pytest.raises(InputError, match=message):
        load(endpoint, prior)


@pytest.mark.parametrize("prior", [bgsd.FlatPrior(), bgsd.GammaPrior(2, 0)])
def test_an_improper_prior_explains_what_it_lacks(prior):
    with pytest.raises(InputError, match="no effective sample size"):
        prior.ess("elir")
    with pytest.raises(InputError, match="needs a proper prior"):
        prior.robust(0.2)
