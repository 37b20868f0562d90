"""What must hold of any study whose data miss its plan. Some have thousands of patients."""

import copy
import json
import os
import pickle
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT
from hypothesis import assume

import bgsd
from bgsd import plots

from .off_plan import OffPlan, Truth
from .patients import true_values
from .studies import DISPERSION, SD, Outline
from .test_any_study import answer, of_any_study

pytestmark = [
    pytest.mark.filterwarnings("ignore::bgsd.DesignWarning"),
    pytest.mark.usefixtures("quick_analyses"),
]

PLAIN = Outline(
    *("binary", "risk_difference", False, True, 1, "default", "patients", 3, 0, "plain", "plain"),
    *("futility", False, (), False, False, (0, 2.0), "spending", None),
    sees_scale=True,
    magnitude=100,
)
LARGE = {
    "binary": PLAIN,
    "normal": replace(PLAIN, kind="normal", effect="mean_difference", allocation=2),
    "count": replace(PLAIN, kind="count", effect="rate_ratio", count=2),
    "cox": replace(PLAIN, kind="survival", effect="hazard_ratio", is_cox=True, looks="events"),
    "estimate": replace(PLAIN, kind="estimate", effect="difference", has_control=False),
}


def with_defaults(outline):
    """The default models, at a size at which an arm's scale can be seen."""
    assume(outline.looks not in ("pending", "enrolled"))  # whose trials test_any_study.py follows
    is_quick = outline.is_estimate or (outline.kind != "unknown_sd" and outline.looks == "patients")
    is_quick = is_quick and outline.model != "exponential"
    assume(is_quick or not outline.predictive or "WHOLE_STUDIES" in os.environ)
    return replace(outline, sees_scale=True, magnitude=max(outline.magnitude, 4))


def trial(outline, design, steps, seed):
    values = true_values(outline, steps)
    if outline.kind == "estimate":
        values = 0, np.log(outline.value(steps)) if outline.is_ratio else outline.value(steps)
    truth = Truth(values, SD, 2 * DISPERSION)
    return OffPlan(design, truth, np.random.default_rng(seed)).looks(outline.timeline)


def facts(result):
    """What is reported as seen, and what follows from it."""
    keys = result.to_dict()
    for look in keys["looks"]:
        del look["data"], look["notes"], look["model"]
        look["arms"] = "estimate" in look or look["arms"]  # a fit's row does not give them
    return leaves({key: keys[key] for key in keys.keys() - {"notes"}})


def assert_same_facts(first, second):
    """The manual puts conditional power within 1e-4."""
    one, other = facts(first), facts(second)
    assert one.keys() == other.keys()
    for key in one:
        assert one[key] == pytest.approx(other[key], abs=1e-4 if "conditional" in key else 1e-6), (
            key
        )


def leaves(value, where=""):
    if isinstance(value, list | tuple):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return {where: value}
    return {k: v for key, own in value.items() for k, v in leaves(own, f"{where}/{key}").items()}


def assert_forms_agree(outline):
    study = bgsd.load(outline.keys())
    looks = trial(outline, study.design, 1, 1)
    assume(looks[0].patients is not None)
    for count in {1, len(looks)}:
        found = [
            answer(lambda data=data: study.monitor(data[:count]))  # noqa: B023
            for data in zip(*looks, strict=True)
        ]
        assert (found[0] is None) == (found[1] is None), found
        if found[0]:
            assert_same_facts(*found)
            assert str(pickle.loads(pickle.dumps(found[0]))) == str(
                found[0]
            )  # as the report gets it
    return found[0]


def assert_no_claim_above_alpha(outline):
    """The outline's thresholds are not calibrated, and most are too low."""
    study, claims = bgsd.load(outline.keys()), 0
    for seed, steps in enumerate((1, 2.5)):
        data = [own.summary for own in trial(outline, study.design, steps, seed)]
        results = [answer(lambda data=data: study.monitor(data))]
        results += [answer(lambda data=data: study.analyse(data[-1], len(data)))]
        for found in filter(None, results):
            if found.decision == "efficacy":
                assert found.to_dict()["type1_error"] <= study.targets.alpha + 1e-6, found
                claims += 1
    return claims


def assert_guesses_are_replaced(outline):
    keys = outline.keys()
    if outline.has_equivalence or outline.efficacy == "any":
        keys["off_plan"] = "keep"  # an interim look would overspend, and get the plan's own share
    guessed = copy.deepcopy(keys)
    if outline.kind == "count":
        for scenario in guessed["scenarios"]:
            scenario["dispersion"] = 3 * DISPERSION
    else:
        assume("sd" in keys["endpoint"] and not outline.effect.startswith("standard"))
        guessed["endpoint"]["sd"] = 1.4 * SD
    if outline.has_control:  # the range is part of the protocol, and its default rests on the plan
        ends = bgsd.load(keys).to_dict()["calibrate"]["control_range"]
        keys["calibrate"]["control_range"] = guessed["calibrate"]["control_range"] = ends
    studies = [bgsd.load(own) for own in (keys, guessed)]
    data = [own.summary for own in trial(outline, studies[0].design, 1, 3)]
    for count in {1, len(data)}:
        found = [answer(lambda own=own: own.monitor(data[:count])) for own in studies]  # noqa: B023
        assert (found[0] is None) == (found[1] is None), found
        if found[0]:
            assert_same_facts(*found)


@of_any_study
def test_a_summary_a_row_and_patients_rows_agree(outline):
    assert_forms_agree(with_defaults(outline))


@of_any_study
def test_no_default_claims_efficacy_above_alpha(outline):
    assert_no_claim_above_alpha(with_defaults(outline))


@of_any_study
def test_a_guess_that_the_data_have_replaced_changes_nothing(outline):
    assert_guesses_are_replaced(with_defaults(outline))


@pytest.mark.parametrize("name", LARGE)
def test_so_it_is_with_thousands_of_patients(name):
    outline = LARGE[name]
    assert assert_no_claim_above_alpha(outline)
    if name != "estimate":
        assert assert_forms_agree(outline).adjusted
    if name in ("normal", "count", "estimate"):
        assert_guesses_are_replaced(outline)


def example_trial(study, steps):
    """With the last scenario's effect, or with none."""
    design, own = study.design, study.evaluate("simulation", 1)[study.scenarios[-1].name]
    values = own.control, own.treatment if steps else own.control
    if design.endpoint.type == "estimate":
        values = 0, steps * np.log(own.effect)
    scenario, keys = study.scenarios[-1], study.to_dict()
    sd = keys["endpoint"].get("sd") or scenario.sd or 1
    truth = Truth(values, sd, scenario.dispersion or 0, keys["endpoint"].get("exposure", 1))
    return OffPlan(design, truth, np.random.default_rng(5)).looks(keys.get("timeline"))


@pytest.mark.parametrize("steps", [0, 1], ids=["no effect", "hoped for"])
@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.yaml")), ids=lambda p: p.stem)
def test_every_example_is_monitored_to_its_end(path, steps):
    study = bgsd.load(path)
    study = replace(study, data=bgsd.DataOptions(unit=study.data and study.data.unit))
    looks = example_trial(study, steps)
    data = [own.summary if own.patients is None else own.patients for own in looks]
    for count in range(1, len(data) + 1):
        found = study.monitor(data[:count])
        assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()
        keys = json.loads(json.dumps(found.to_dict(), allow_nan=False))
        assert repr(found) and found._repr_html_() and keys["type1_error"] > 0
        if found.has_ended or found.decision == "futility":
            break
        assert keys["looks"][-1]["predictive"]["at_last_look"] is not None
        assert keys["conditional_power"].keys() == {own.name for own in study.scenarios}
        assert None not in keys["conditional_power"].values()
    assert keys["adjusted"]["lower"] < keys["adjusted"]["estimate"] < keys["adjusted"]["upper"]
    assert 0 < keys["adjusted"]["p_value"] <= 1 and plots.trial_path(found)
