"""The cache of Lemma 1, its file, sweeps and replicates."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from helpers import DATA
from scipy import stats

import bgsd
from bgsd import BetaPrior, Binary, Cache, Criterion, Design, InputError, Looks, Scenario

BOTH = [Scenario("H0", 0.33, 0.33), Scenario("H1", 0.33, 0.25)]


def build(looks, level=0.99, binding=False, size=1200):
    rules = {"efficacy": Criterion(level), "futility": Criterion(0.8)}
    return Design(Binary(better="lower"), Looks.equal(looks, size), binding=binding, **rules)


GRID = bgsd.design_grid(build, looks=[1, 3, 4], level=[0.95, 0.99], binding=[False, True])


@pytest.fixture(scope="module")
def cache():
    return Cache.simulate(GRID, BOTH, trials=150_000)


def test_sweep_by_simulation_matches_the_exact_sweep():
    exact, simulated = (bgsd.sweep(GRID, BOTH, method=m) for m in ("exact", "simulation"))
    error = np.where(simulated.binding, simulated.mc_se, simulated.mc_se_nonbinding)
    assert len(exact) == 24
    assert np.all(abs(exact.rejection - simulated.rejection) < 4 * error)
    row = exact.query("looks == 3 and level == 0.95 and not binding and scenario == 'H0'").iloc[0]
    alone = bgsd.evaluate(build(3, 0.95), BOTH)["H0"]
    assert row.rejection == pytest.approx(alone.efficacy_nonbinding, abs=1e-9)
    assert row.rejection > row.efficacy


def test_cache_sweep_and_executor_see_the_same_trials(cache):
    options = {"method": "simulation", "trials": 150_000}
    streamed = bgsd.sweep(GRID, BOTH, **options)
    with ThreadPoolExecutor(2) as executor:
        elsewhere = bgsd.sweep(GRID, BOTH, executor=executor, **options)
    for other in (cache.sweep(GRID), elsewhere):
        pd.testing.assert_frame_equal(streamed, other, check_exact=True)


def test_a_smaller_trial_inside_the_union_matches_exact(cache):
    design = build(2, 0.97, size=800)
    for cached, exact in zip(cache.evaluate(design), bgsd.evaluate(design, BOTH), strict=True):
        assert cached.efficacy == pytest.approx(exact.efficacy, abs=4 * cached.mc_se)


def test_a_look_outside_the_union_or_another_prior_is_refused(cache):
    with pytest.raises(InputError, match=r"120 \+ 120 is not in the cache"):
        cache.evaluate(build(5))
    with pytest.raises(InputError, match="prior.*simulated with"):
        cache.evaluate(build(3).replace(prior=BetaPrior(2, 2)))


def test_replicates_scatter_as_the_binomial_says():
    trials, count = 2000, 400
    chance = bgsd.evaluate(build(3), BOTH[1])[0].efficacy
    found = bgsd.replicate(build(3), BOTH[1], trials=trials, replicates=count).efficacy
    z = (found - chance) / np.sqrt(chance * (1 - chance) / trials)
    low, high = stats.chi2.interval(1 - 1e-4, count)
    assert low < (z**2).sum() < high
    assert abs(z.mean()) < 4 / np.sqrt(count)


def test_a_saved_cache_gives_the_same_results(cache, tmp_path):
    cache.save(tmp_path / "trials.npz")
    reopened = Cache.load(tmp_path / "trials.npz", build(1), BOTH)
    assert reopened.evaluate(build(4)) == cache.evaluate(build(4))


def test_a_cache_of_format_1_still_opens():
    reopened = Cache.load(DATA / "cache_format_1.npz", build(3))
    for cached, exact in zip(
        reopened.evaluate(build(3)), bgsd.evaluate(build(3), BOTH), strict=True
    ):
        assert cached.efficacy == pytest.approx(exact.efficacy, abs=4 * cached.mc_se)


def test_a_damaged_cache_or_other_assumptions_are_refused(cache, tmp_path):
    path = tmp_path / "trials.npz"
    cache.save(path)
    with pytest.raises(InputError, match="trials.npz.*control prior was"):
        Cache.load(path, build(3).replace(prior=BetaPrior(2, 2)))
    with pytest.raises(InputError, match="scenarios was"):
        Cache.load(path, build(3), [BOTH[0], Scenario("H1", 0.33, 0.26)])
    whole = path.read_bytes()
    middle = len(whole) // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for damaged in (whole[:middle], flipped, b"", b"arm,n\n"):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            Cache.load(path, build(3))


def test_work_past_the_limits_is_refused_at_once():
    with pytest.raises(InputError, match="past the limit"):
        bgsd.design_grid(build, looks=range(1, 1000), level=range(1000))
    with pytest.raises(InputError, match="GiB"):
        Cache.simulate(GRID, BOTH, trials=10**9)
    with pytest.raises(InputError, match="trials.*past the limit"):
        bgsd.evaluate(build(3), BOTH, trials=10**12)
