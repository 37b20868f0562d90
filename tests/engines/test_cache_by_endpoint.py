"""A cache holds the trials that `evaluate` draws, whatever the endpoint and the unit of looks."""

import pytest
from helpers import ROOT, RULES

import bgsd
from bgsd import (
    Count,
    Criterion,
    Design,
    GammaPrior,
    InputError,
    Looks,
    Scenario,
    Survival,
    Timeline,
)

SURVIVAL = Survival(better="lower")


@pytest.mark.parametrize("name", ["normal", "normal_unknown_sd", "count", "survival"])
def test_the_cache_a_sweep_and_any_thread_count_give_the_same_trials(name, tmp_path, monkeypatch):
    study = bgsd.load(ROOT / f"examples/{name}.yaml")
    design, scenario, options = (
        study.design,
        study.scenarios[1],
        {"trials": 40_000, "method": "simulation"},
    )
    first = bgsd.evaluate(design, scenario, **options)[0]
    bgsd.Cache.simulate(design, scenario, trials=40_000).save(tmp_path / "c.npz")
    cached = bgsd.Cache.load(tmp_path / "c.npz", design, scenario).evaluate(design)[0]
    assert cached.efficacy_by_look == first.efficacy_by_look
    assert cached.expected_n == pytest.approx(first.expected_n, rel=1e-12)
    monkeypatch.setenv("BGSD_THREADS", "1")
    fewer = design.replace(
        looks=Looks(design.looks.at[::2], design.looks.unit), efficacy=Criterion(0.9), futility=None
    )
    row = bgsd.sweep([design, fewer], scenario, **options).iloc[0]
    assert (row.efficacy, row.expected_n) == (first.efficacy, first.expected_n)


def test_a_cache_by_events_refuses_looks_by_time():
    design = Design(SURVIVAL, Looks([10, 20], "events"), timeline=Timeline(5), **RULES)
    cache = bgsd.Cache.simulate(design, Scenario("s", 0.1, 0.1), trials=10)
    with pytest.raises(InputError, match="unit of looks"):
        cache.evaluate(design.replace(looks=Looks([10, 20], "time")))


@pytest.mark.parametrize("prior", [None, GammaPrior(0.01, 0.01), GammaPrior(3, 20).robust()])
@pytest.mark.parametrize(
    "endpoint", [SURVIVAL, Count(better="higher"), Count(better="lower", effect="rate_difference")]
)
def test_looks_by_events_decide_alike_with_and_without_a_cache(endpoint, prior):
    design = Design(
        endpoint,
        Looks([1, 5, 30, 90], "events"),
        efficacy=[Criterion([0.5, 0.9, 0.95, 0.975]), Criterion(0)],
        futility=Criterion(0.8),
        equivalence=bgsd.Equivalence((endpoint.no_effect - 0.05, endpoint.no_effect + 0.5), 0.9),
        prior=prior,
        timeline=Timeline(10),
    )
    null = Scenario("H0", 0.2, 0.2)
    (direct,) = bgsd.evaluate(design, null, method="simulation", trials=3000)
    (cached,) = bgsd.Cache.simulate(design, null, trials=3000).evaluate(design)
    assert direct == cached
