"""What the pack says of predictive rules, pending outcomes, one arm and a joint prior."""

import re
import zipfile

import numpy as np
import pytest
import yaml
from helpers import ROOT
from scipy import stats

import bgsd
from bgsd import plots
from bgsd._pack.prose import PARAGRAPHS
from bgsd._pack.tables import TABLES
from bgsd._pack.verify import verify
from bgsd.notebook import Pack

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")

GOLDILOCKS = yaml.safe_load("""
endpoint: {type: binary, better: higher}
looks: {enrolled: [40, 60, 80], with_outcome: [20, 40, 80]}
efficacy: [{probability: [null, null, 0.975]}]
predictive: {futility_below: 0.05, stop_enrolment_above: [0.8, 0.7]}
scenarios: [{name: H0, control: 0.3, effect: 0}, {name: H1, control: 0.3, effect: 0.25}]
""")
TIMED = GOLDILOCKS | {
    "looks": {"enrolled": [40, 60, 80]},
    "timeline": {"recruitment_rate": 10, "follow_up": 1},
}
ONE_ARM = yaml.safe_load("""
endpoint: {type: binary, better: higher, goal: 0.2}
prior: {family: beta, a: 0.6, b: 1.4}
looks: [10, 20]
efficacy: [{probability: [null, 0.95]}]
predictive: {futility_below: 0.1}
scenarios: [{name: H0, treatment: 0.2}, {name: H1, treatment: 0.45}]
""")
SCEPTICAL = yaml.safe_load("""
endpoint: {type: binary, effect: odds_ratio, better: lower}
prior: {effect: {family: log_normal, mean: 0, sd: 0.31}}
looks: [40]
efficacy: [{probability: 0.9}]
scenarios: [{name: H1, control: 0.3, effect: 0.5}]
""")
OTHER_ENDPOINTS = yaml.safe_load("""
- endpoint: {type: normal, better: higher, goal: 1, effect: standardised_mean_difference}
  scenarios: [{name: H1, effect: 0.5, sd: 2}]
- endpoint: {type: normal, better: higher, goal: 1, sd: 2}
  scenarios: [{name: H1, effect: 1}]
- endpoint: {type: count, better: lower, goal: 2}
  scenarios: [{name: H1, effect: 0.6}]
- endpoint: {type: survival, better: lower, goal: 0.1}
  looks: {events: [10, 20]}
  timeline: {recruitment_rate: 5, patients: 40}
  scenarios: [{name: H1, effect: 0.6}]
""")


def results_of(keys):
    return Pack(keys, trials=300).results


def said(results, *names):
    parts = (part for name in names for part in PARAGRAPHS[name](results))
    return " ".join(part if isinstance(part, str) else part[0] for part in parts)


@pytest.mark.parametrize("changes", [{}, *OTHER_ENDPOINTS])
def test_one_arm_has_no_control_in_any_sentence(changes):
    plain = {key: own for key, own in ONE_ARM.items() if key not in ("prior", "predictive")}
    results = results_of(plain | changes if changes else ONE_ARM)
    text = said(results, *PARAGRAPHS.keys() - {"assurance"})
    names = ["priors", "prior_influence"] * (not changes)
    for name in ["boundaries", "examples", "scenarios", "type1_error", *names]:
        table = TABLES[name](results).table
        text += " ".join([table.caption, *table.header])
    assert not re.findall(
        r"(?i).{0,30}(?:control|\barms\b|each arm|each prior|_[CTi]\b|\$i\$)", text
    )


def test_one_arm_s_boundaries_are_drawn_as_counts():
    least = min(x for x in range(21) if stats.beta(0.6 + x, 21.4 - x).sf(0.2) > 0.95)
    chances = [stats.betabinom(10, 0.6 + x, 11.4 - x).sf(least - x - 1) for x in range(11)]
    most = max(x for x, chance in enumerate(chances) if chance < 0.1)
    (axes,) = plots.boundaries(results_of(ONE_ARM).boundaries).axes
    drawn = {line.get_label(): line.get_xydata().tolist() for line in axes.lines}
    assert drawn == {"Efficacy": [[20, least]], "Futility": [[10, most]]}


@pytest.mark.parametrize("keys", [GOLDILOCKS, TIMED], ids=["fixed", "timeline"])
def test_example_trials_are_followed_up_and_decided_as_analyse_decides(keys):
    results, sequels = results_of(keys), set()
    rows = iter(TABLES["examples"](results).frame.to_dict("records"))
    for example in results.examples:
        for step, row in zip(example.steps, rows, strict=False):
            everyone = keys["looks"]["enrolled"][step.look] // 2
            data = [
                {"arm": arm, "n": row[f"{arm} patients"], "events": row[f"{arm} events"]}
                | {"pending": everyone - row[f"{arm} patients"]}
                for arm in ("control", "treatment")
            ]
            if step.is_follow_up:
                assert [own["pending"] for own in data] == [0, 0]
                is_success = row["P(effect > 0)"] > 0.975
                assert row["decision"] == ("efficacy" if is_success else "no claim (reversal)")
                sequels.add(is_success)
            elif step.look < 2:
                found = results.study.analyse(data, step.look + 1).to_dict()
                assert found["decision"] == step.outcome
                chance = row["P(success among those enrolled)"]
                assert chance == pytest.approx(found["predictive"]["at_enrolled"], abs=1e-9)
        assert example.steps[-1].outcome != "stop_enrolment"
    assert sequels == {True, False}


def test_pending_outcomes_and_predictive_rules_are_told():
    results = results_of(GOLDILOCKS)
    assert "P_k < 0.05" in (rules := said(results, "rules")) and "Q_k > c_k" in rules
    assert all("carry no information" in said(results, name) for name in ("findings", "design"))
    assert results.has_futility and not results.design.futility.groups
    reversal = TABLES["reversals"](results).frame.set_index("scenario").reversal
    assert reversal["H1"] == pytest.approx(sum(results.evaluation["H1"].reversal_by_look))
    for row in TABLES["final_tests"](results).frame.itertuples():
        n, control = 10 + 10 * row.look, {"n": row.control_n, "events": row.control_events}
        chances = [
            1
            - bgsd.posterior(
                results.design.endpoint, bgsd.BetaPrior(1, 1), control, {"n": n, "events": events}
            ).cdf(0)
            for events in (row.treatment_events_from - 1, row.treatment_events_from)
        ]
        assert row.control_n == n and chances[0] <= 0.975 < chances[1]


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"equivalence": {"between": [-0.2, 0.2], "probability": 0.9}},
        {"futility": {"probability": 0.7}, "futility_at_end": True},
    ],
)
def test_the_bars_count_each_trial_once(more):
    study = bgsd.load(GOLDILOCKS | more)
    for axes in plots.stopping(bgsd.evaluate(study.design, study.scenarios)).axes:
        heights = np.array([bar.get_height() for bar in axes.patches])
        assert heights.sum() == pytest.approx(100) and heights.min() >= 0


def test_a_joint_prior_is_stated_and_drawn_as_typed():
    results = results_of(SCEPTICAL)
    text = said(results, "priors", "posterior")
    assert "used as typed" in text and "it is worth" in text and "are independent" not in text
    typed = plots.priors(results.design).axes[1]
    x, density = typed.lines[0].get_xydata().T
    assert typed.get_xlabel() == "Odds ratio"
    assert density == pytest.approx(stats.norm(0, 0.31).pdf(np.log(x)))
    assert "_marginals" not in vars(results.design.prior)  # no fit to each arm was needed


def test_verify_repeats_a_caution_about_the_design(tmp_path, monkeypatch):
    with zipfile.ZipFile(ROOT / "tests/release/data/becafff/packs/effect_prior.zip") as archive:
        archive.extractall(tmp_path)
    folder = next(tmp_path.rglob("manifest.json")).parent
    # One table is enough here; tests/release recomputes them all.
    monkeypatch.setattr("bgsd._pack.verify.counted", lambda items, *_: list(items)[:1])
    faults, notes = verify(folder)
    assert not faults and sum("wider than the one typed" in each for each in notes) == 1
