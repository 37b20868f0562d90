"""Priors from RBesT's files, historical data and draws."""

import numpy as np
import pytest
from helpers import DATA, STUDY, conjugate, keys_of
from scipy import stats

import bgsd
from bgsd import BetaPrior, DesignWarning, GammaPrior, InputError, NormalPrior


def test_each_way_of_borrowing(write):
    def prior(text):
        return bgsd.load(write(f"{STUDY}prior: {text}")).design.prior.control

    rbest = BetaPrior([12.5, 3.2, 1], [37.25, 8.4, 1], weight=[0.55, 0.25, 0.2])
    assert prior(f"{{file: {DATA / 'rbest_beta.json'}}}") == rbest
    with pytest.raises(InputError, match="gammaMix"):
        prior(f"{{file: {DATA / 'rbest_gamma.json'}}}")
    robust = BetaPrior([11, 1], [41, 1], weight=[0.8, 0.2])
    assert prior("{historical: {events: 20, n: 100, power: 0.5}, robust: 20%}") == robust
    assert (
        len(prior("{family: logit_normal, mean: -0.708, sd: 0.5, fit: {max_components: 3}}").weight)
        == 2
    )
    draws = np.random.default_rng(1).beta(8, 20, 300).round(6)
    fitted = bgsd.fit_prior(draws, max_components=1).prior
    for text in (
        "".join(f"{d}\n" for d in draws),
        "Draws from JAGS\n\ntheta\n" + "".join(f"{d}\n".replace(".", ",") for d in draws),
        '"","x"\n' + "".join(f'"{k}",{d}\n' for k, d in enumerate(draws, 1)),
    ):
        write(text, "draws.csv")
        assert prior("{samples: draws.csv, fit: {max_components: 1}}") == fitted
    write("theta,chain\n" + "".join(f"{d},first\n" for d in draws), "draws.csv")
    assert prior("{samples: draws.csv, column: theta, fit: {max_components: 1}}") == fitted
    write("theta\nNA\n" + "".join(f"{d}\n" for d in draws), "draws.csv")
    with pytest.raises(InputError, match="draws.csv.*line 2 = 'NA'"):
        prior("{samples: draws.csv}")


def test_rbest_files_and_borrowing():
    prior = bgsd.load(keys_of("count", prior={"file": str(DATA / "rbest_gamma.json")})).design.prior
    assert prior.control == GammaPrior([18.5, 0.75], [12.25, 0.5], weight=[0.7, 0.3])
    with pytest.warns(bgsd.DesignWarning, match=r"\(sigma\) is 3.5, and the study's is 13"):
        study = bgsd.load(keys_of("normal", prior={"file": str(DATA / "rbest_normal.json")}))
    prior = study.design.prior
    assert prior.control == NormalPrior([-1.25, 0], [0.4, 3.5], weight=[0.8, 0.2])
    borrowed = {"historical": {"n": 50, "mean": -15, "power": 0.5}, "robust": 0.2}
    prior = bgsd.load(keys_of("normal", prior=borrowed)).design.prior.control
    assert np.ravel([prior.weight, *prior.parameters.values()]) == pytest.approx(
        [0.8, 0.2, -15, -15, 2.6, 13]
    )
    borrowed = {"historical": {"events": 40, "exposure": 300, "power": 0.25}}
    assert bgsd.load(
        keys_of("survival_exponential", prior=borrowed)
    ).design.prior.control == GammaPrior(10.5, 75)


def rbest_prior(write, name, old, new, endpoint=None, **more):
    text = (DATA / f"rbest_{name}.json").read_text("utf-8")
    assert old in text
    prior = {"file": str(write(text.replace(old, new), "prior.json")), **more}
    example = endpoint or {"gamma": "count"}.get(name, name)
    return bgsd.load(keys_of(example, prior=prior)).design.prior.control


def test_rbest_weights_of_one_digit_are_rescaled(write):
    with pytest.warns(DesignWarning, match="sum to 0.9. They are rescaled"):
        prior = rbest_prior(write, "gamma", "[0.7, 0.3]", "[0.7, 0.2]")
    assert prior.weight == pytest.approx([7 / 9, 2 / 9])
    with pytest.raises(InputError, match="rounding cannot explain"):
        rbest_prior(write, "gamma", "[0.7, 0.3]", "[0.5, 0.2]")


@pytest.mark.filterwarnings("error::bgsd.DesignWarning")
def test_rbest_sigma_and_likelihood_are_held_to_the_study(write):
    assert rbest_prior(write, "normal", '"sigma": [3.5]', '"sigma": [13]').weight == (0.8, 0.2)
    assert rbest_prior(write, "gamma", "poisson", "exp", "survival_exponential").weight == (
        0.7,
        0.3,
    )
    with pytest.warns(DesignWarning, match="exponential times, and the study counts"):
        rbest_prior(write, "gamma", "poisson", "exp")
    with pytest.raises(InputError, match="likelihood = 'binomial'.*disagrees"):
        rbest_prior(write, "gamma", "poisson", "binomial")
    with pytest.raises(InputError, match="needs endpoint.sd.*gives as 3.5"):
        rbest_prior(write, "normal", "", "", "normal_unknown_sd")


def test_the_robust_component_can_be_rbests(write):
    with pytest.warns(DesignWarning, match="one event.*RBesT.*one unit of exposure"):
        assert rbest_prior(write, "gamma", "", "", robust=0.2).parameters["shape"][-1] == 1
    vague = {"family": "gamma", "shape": 1.5, "rate": 1}
    assert rbest_prior(write, "gamma", "", "", robust=0.2, vague=vague) == GammaPrior(
        [18.5, 0.75, 1.5], [12.25, 0.5, 1], weight=[0.7 * 0.8, 0.3 * 0.8, 0.2]
    )
    for keys, message in (
        ({"vague": vague}, "robust: is missing"),
        ({"robust": 0.2, "vague": vague | {"rate": 0}}, "vague.rate = 0"),
        ({"robust": 0.2, "vague": {"family": "beta", "a": 1, "b": 1}}, "vague.family = 'beta'"),
    ):
        with pytest.raises(InputError, match=message):
            rbest_prior(write, "gamma", "", "", **keys)


@pytest.mark.parametrize("name", ["count", "survival_exponential"])
def test_a_gamma_rate_of_0_is_the_limit_of_small_rates(name, tmp_path):
    def study(shape, rate):
        return bgsd.load(
            conjugate(keys_of(name, prior={"family": "gamma", "shape": shape, "rate": rate}))
        )

    def power(study):
        return bgsd.evaluate(study.design, study.scenarios[1], trials=2000)[0].efficacy

    improper = study(3, 0)
    assert power(improper) == pytest.approx(power(study(3, 1e-12)), abs=1e-9)
    arms = {"events": 0, "exposure": 10}, {"events": 4, "exposure": 30}
    effect = bgsd.posterior(improper.design.endpoint, GammaPrior(3, 0), *arms)
    assert effect.cdf(1) == pytest.approx(stats.beta.cdf(0.75, 7, 3))
    assert not bgsd.posterior(improper.design.endpoint, GammaPrior(3, 0)).is_proper
    improper.save(tmp_path / "saved.yaml")
    assert bgsd.load(tmp_path / "saved.yaml").design.prior == improper.design.prior
    assert improper.design.prior != study(2, 0).design.prior


def test_an_improper_gamma_can_be_updated_but_not_mixed():
    history = {"events": 8, "exposure": 40, "power": 0.5}
    keys = keys_of("count", prior={"family": "gamma", "shape": 2, "rate": 0, "historical": history})
    assert bgsd.load(keys).design.prior.control == GammaPrior(6, 20)
    assert GammaPrior(2, 0).update(**history) == GammaPrior(6, 20)
    with pytest.raises(InputError, match="cannot be 0 in a mixture"):
        GammaPrior([1, 2], [0, 1], weight=[0.5, 0.5])
    with pytest.raises(InputError, match="needs a proper prior"):
        bgsd.load(keys_of("count", prior={"family": "gamma", "shape": 2, "rate": 0, "robust": 0.2}))
