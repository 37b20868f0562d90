"""Tipping points, against plain scans with SciPy."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import command
from scipy import optimize, special, stats

import bgsd
from bgsd import InputError

FLAT = {"family": "beta", "a": 1, "b": 1}
GRID = (np.arange(4000) + 0.5) / 4000


def study(weight=0.2, looks=(100,), better="lower", **more):
    control = {"family": "beta", "a": 40, "b": 60, "robust": weight}
    keys = {
        "endpoint": {"type": "binary", "better": better},
        "prior": {"control": control, "treatment": FLAT},
        "looks": list(looks),
        "efficacy": [{"probability": 0.975}],
    }
    return bgsd.load(keys | more)


def benefit(weight, control, treatment):
    """The chance that the treated's rate is the lower, from each arm's events and patients."""
    (events, n), (others, m) = control, treatment
    parts = [(1 - weight, 40, 60), (weight, 1, 1)]
    shares = [
        w * np.exp(special.betaln(a + events, b + n - events) - special.betaln(a, b))
        for w, a, b in parts
    ]
    density = sum(
        share * stats.beta.pdf(GRID, a + events, b + n - events)
        for share, (_, a, b) in zip(shares, parts, strict=True)
    )
    return np.mean(density * stats.beta.cdf(GRID, 1 + others, 1 + m - others)) / sum(shares)


def patients(**arms):
    rows = [(arm, outcome) for arm, outcomes in arms.items() for outcome in outcomes]
    return pd.DataFrame(rows, columns=["arm", "outcome"])


def binary(events, n, missing):
    return [1] * events + [0] * (n - events) + [np.nan] * missing


def test_the_tipping_weight_is_the_root():
    rows = {"arm": ["control", "treatment"], "n": [50, 50], "events": [18, 10]}
    found = study().tipping(rows, 1).borrowing
    expected = [benefit(weight, (18, 50), (10, 50)) for weight in found["weights"]]
    assert found["posterior_probability"] == pytest.approx(expected, abs=1e-6)
    root = optimize.brentq(lambda weight: benefit(weight, (18, 50), (10, 50)) - 0.975, 0, 1)
    assert found["tipping_weight"] == pytest.approx(root, abs=1e-5)
    clear = study().tipping(rows | {"events": [20, 3]}, 1)
    assert clear.borrowing["tipping_weight"] is None and "at every weight" in str(clear)


def test_a_designs_rates_are_those_of_enumeration():
    scenarios = [{"name": "H1", "control": 0.4, "treatment": 0.15}]
    targets = {"alpha": 0.025, "control_range": [0.3, 0.6], "boundary": "constant"}
    found = study(looks=[24], scenarios=scenarios, calibrate=targets).tipping().to_frame()
    counts = np.arange(13)

    def chance(region, control, treatment):
        return (
            stats.binom.pmf(counts, 12, control) @ region @ stats.binom.pmf(counts, 12, treatment)
        )

    def worst(region):
        return max(chance(region, rate, rate) for rate in np.linspace(0.3, 0.6, 61))

    for row in found.iloc[[0, 2, 10]].itertuples():
        table = np.array([[benefit(row.weight, (c, 12), (t, 12)) for t in counts] for c in counts])
        assert row.power == pytest.approx(chance(table > 0.975, 0.4, 0.15), abs=1e-9)
        assert row.type1_error == pytest.approx(worst(table > 0.975), rel=2e-3)
        level = next(own for own in np.sort(table[table > 0.9]) if worst(table > own) <= 0.025)
        assert row.recalibrated_power == pytest.approx(chance(table > level, 0.4, 0.15), abs=1e-9)
    assert found.effective_sample_size.iloc[0] == pytest.approx(100)


@pytest.mark.parametrize("rule", ["exclude", "event"])
@pytest.mark.parametrize("better", ["lower", "higher"])
def test_the_map_is_that_of_a_whole_scan(better, rule):
    treated = 10 if better == "lower" else 26
    data = patients(control=binary(18, 45, 5), treatment=binary(treated, 44, 6))
    found = study(better=better, off_plan="keep").tipping(data, 1, missing_outcomes=rule).missing
    for row in found["tipping"]:
        order = range(7) if better == "lower" else range(6, -1, -1)
        lower = {t: benefit(0.2, (18 + row["control"], 50), (treated + t, 50)) for t in order}
        lost = [t for t, own in lower.items() if (own if better == "lower" else 1 - own) <= 0.975]
        assert row["treatment"] == next(iter(lost), None)
    assert [row["control"] for row in found["tipping"]] == list(range(6))
    assert len({row["treatment"] for row in found["tipping"]}) > 1


def test_a_threshold_that_was_raised_at_the_look_is_kept_and_named():
    found = study().tipping(patients(control=binary(18, 45, 5), treatment=binary(10, 44, 6)), 1)
    threshold = found.analysis.to_frame().threshold[0]
    at_the_edge = benefit(found.borrowing["tipping_weight"], (18, 45), (10, 44))
    assert at_the_edge == pytest.approx(threshold, abs=1e-6) and threshold > 0.975
    assert f"the {threshold} that this look got for its size" in " ".join(str(found).split())


def test_the_shift_in_a_mean_is_the_closed_form():
    random = np.random.default_rng(1)
    control, treated = random.normal(0, 2, 92), random.normal(-1.2, 2, 90)
    keys = {
        "endpoint": {"type": "normal", "better": "lower", "sd": 2, "model": "known_sd"},
        "looks": [200],
        "efficacy": [{"probability": 0.975}],
    }
    data = patients(control=[*control, *[np.nan] * 8], treatment=[*treated, *[np.nan] * 10])
    found = bgsd.load(keys).tipping(data, 1)
    spare = control.mean() - treated.mean() - stats.norm.ppf(0.975) * 2 * np.sqrt(2 / 100)
    assert found.missing["tipping"] == pytest.approx(spare * 100 / 10, rel=1e-4)
    assert found.borrowing is None and "borrows nothing" in found.notes[0]


def test_the_shift_in_a_rate_is_the_root():
    random = np.random.default_rng(2)
    control, treated = random.poisson(2, 100), random.poisson(1.3, 90)
    keys = {
        "endpoint": {"type": "count", "better": "lower", "exposure": 1, "model": "poisson"},
        "prior": {"family": "gamma", "shape": 0.5, "rate": 0.25},
        "off_plan": "keep",
        "looks": [200],
        "efficacy": [{"probability": 0.975}],
    }
    data = patients(control=control, treatment=[*treated, *[np.nan] * 10])

    def chance(shift):
        events = treated.sum() + 10 * (treated.mean() + shift)
        return stats.beta.cdf(0.5, 0.5 + events, 0.5 + control.sum())

    expected = optimize.brentq(lambda shift: chance(shift) - 0.975, 0, 20)
    assert bgsd.load(keys).tipping(data, 1).missing["tipping"] == pytest.approx(expected, rel=1e-4)


def test_an_informative_prior_that_is_not_varied_is_named_and_every_criterion_is_shown():
    prior = {"control": {"family": "beta", "a": 40, "b": 60, "robust": 0.2}}
    prior["treatment"] = {"family": "beta", "a": 10, "b": 40}
    dual = [{"probability": 0.975}, {"margin": -0.2, "probability": 0.5}]
    rows = {"arm": ["control", "treatment"], "n": [50, 50], "events": [18, 15]}
    found = study(prior=prior, efficacy=dual).tipping(rows, 1)
    assert found.borrowing["left_alone"] == ["treatment"] and "is informative too" in " ".join(
        str(found).split()
    )
    assert "Efficacy 2, above 0.5" in str(found)


def test_a_saved_study_keeps_its_vague_part(tmp_path):
    rows = {"arm": ["control", "treatment"], "n": [50, 50], "events": [18, 10]}
    study().save(tmp_path / "saved.yaml")
    pd.DataFrame(rows).to_csv(tmp_path / "d.csv", index=False)
    done = command("tipping", "saved.yaml", "d.csv", "--look", 1, "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["borrowing"] == study().tipping(rows, 1).borrowing


def test_with_nothing_to_vary_it_is_refused():
    flat = study(prior=FLAT, scenarios=[{"name": "H1", "control": 0.4, "treatment": 0.2}])
    with pytest.raises(InputError, match="borrows nothing"):
        flat.tipping()
    with pytest.raises(InputError, match=r"borrows nothing.*no missing outcome"):
        flat.tipping({"arm": ["control", "treatment"], "n": [50, 50], "events": [18, 10]}, 1)
