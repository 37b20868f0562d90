"""Priors from RBesT's files, historical data and draws."""

import numpy as np
import pytest
from helpers import DATA, STUDY, keys_of

import bgsd
from bgsd import BetaPrior, GammaPrior, InputError, NormalPrior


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
    assert bgsd.load(keys_of("survival", prior=borrowed)).design.prior.control == GammaPrior(
        10.5, 75
    )
