"""What must hold of any study that loads. ``WHOLE_STUDIES=500`` tries that many, slow ones too."""

import collections
import contextlib
import copy
import functools
import html
import io
import json
import os
import re
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, assume, example, given, settings
from scipy import stats

import bgsd
from bgsd import InputError, plots
from bgsd._base.suspicion import CHECKS
from bgsd._display.committee_text import SECTIONS
from bgsd._monitoring.result import ConductedError
from bgsd._pack.prose import PARAGRAPHS
from bgsd._pack.tables import TABLES
from bgsd.notebook import Pack, Run

from .patients import new_trial, posterior_draws
from .studies import outlines, with_own_trials

pytestmark = [
    pytest.mark.filterwarnings("ignore::bgsd.DesignWarning"),
    pytest.mark.usefixtures("quick_analyses"),
]

STUDIES = int(os.environ.get("WHOLE_STUDIES", 12))
TRIALS = 1000
BY_CHANCE = 1e-6  # the least p-value; 500 studies make about 10,000 comparisons


def of_any_study(test):
    """A failure is not shrunk: an outline is small already, and each takes a second or so."""
    quick = settings(
        max_examples=STUDIES,
        deadline=None,
        derandomize=True,
        database=None,
        phases=[Phase.explicit, Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    drawn = outlines().filter(lambda own: "WHOLE_STUDIES" in os.environ or not own.is_slow)
    # Its own trials suit only an estimate, so some such studies are added to the usual ones.
    for seed in range(max(STUDIES // 4, 1)):
        test = example(outline=with_own_trials(seed))(test)
    return quick(given(outline=drawn)(test))


def answer(call):
    """The result, or ``None`` for a refusal that says what to change."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            return call()
    except InputError as error:
        assert error.key and len(error.problem.split()) > 2, error
    except bgsd.Infeasible as error:
        assert "target fails" in str(error)
    return None


def evaluated(outline, trials=TRIALS):
    study = bgsd.load(outline.keys())
    result = answer(lambda: study.evaluate(trials=trials))
    assume(result)
    return study, result


def public_calls(outline, study):
    design, scenarios, few = study.design, study.scenarios, {"trials": 100}
    hoped = next(each for each in scenarios if each.name == "benefit 2")
    control = hoped.control if outline.has_control else None
    ends = control and (control, 1.02 * control)
    grid = {"interim": [0.99], "final": [0.9], "alpha": 0.5, "power": 0.01, **few}
    grid |= {"control_rates": control and [control]}
    rows = new_trial(outline, np.random.default_rng(1), 1).rows(0)
    arms = [None] * (not outline.has_control) + rows
    arms = [None, {"ratio": 0.8, "se": 0.4}] if outline.is_cox else arms
    unchecked = bgsd.Study(design)  # with scenarios, `analyse` would evaluate it all again
    untargeted = bgsd.Study(design, hoped)
    beliefs = bgsd.DesignPrior(control, effect=hoped.effect)
    return [
        lambda: study,
        lambda: study.evaluate(**few),
        lambda: unchecked.analyse(rows, 1),
        lambda: unchecked.analyse(rows, final=True),
        lambda: unchecked.tipping(rows, 1),
        lambda: untargeted.tipping(**few),
        lambda: bgsd.compare([untargeted, bgsd.Study(design.fixed_sample(), hoped)], **few),
        lambda: design.fixed_sample(),
        lambda: bgsd.boundaries(design, control, like=hoped),
        lambda: bgsd.type1_error(design, ends, like=hoped, **few),
        lambda: bgsd.power_curve(design, control, [hoped.effect], like=hoped, **few),
        lambda: (
            bgsd.assurance(design, beliefs, like=hoped, **few) if design.looks.at[-1] < 13 else None
        ),
        lambda: bgsd.estimation(design, hoped, trials=10),
        lambda: bgsd.replicate(design, hoped, trials=50, replicates=2),
        lambda: bgsd.replicate_errors(design, hoped, trials=50, replicates=2),
        lambda: bgsd.side_by_side(design, hoped, **few),
        lambda: bgsd.exact_against_simulated(design, hoped, **few),
        lambda: bgsd.Cache.simulate(design, hoped, **few).evaluate(design),
        lambda: bgsd.feasible_family(design, hoped, **grid),
        lambda: bgsd.frontier(design, hoped, looks=[2], **grid),
        lambda: bgsd.posterior(design.endpoint, design.prior, *arms).quantile(0.5),
        lambda: bgsd.predictive_probability(design, 1, *arms),
        lambda: bgsd.prior_summary(design),
        lambda: bgsd.prior_conflict(design, hoped, [control or 1], **few),
        lambda: bgsd.prior_sensitivity(design, hoped, **few),
        lambda: bgsd.quadrature_check(design, hoped, [16]),
        lambda: plots.boundaries(bgsd.boundaries(design, control, like=hoped)),
    ]


@of_any_study
def test_every_public_function_answers_or_names_the_key(outline):
    for call in public_calls(outline, bgsd.load(outline.keys())):
        result = answer(call)
        answer(result.__repr__)
        if hasattr(result, "_repr_html_") and hasattr(result, "to_frame"):
            assert result.to_frame() is not None
            json.dumps(getattr(result, "to_dict", dict)(), allow_nan=False)


@of_any_study
def test_the_packs_text_is_written_and_agrees_with_its_verdict(tmp_path_factory, outline):
    folder = tmp_path_factory.mktemp("pack")
    bgsd.load(outline.keys()).save(folder / "study.yaml")
    assume(pack := answer(lambda: Pack(folder / "study.yaml", folder, trials=200)))
    for name in PARAGRAPHS.keys() - {"assurance"}:
        answer(functools.partial(pack.paragraph, name))
    for name in TABLES.keys() & {
        "summary",
        "protocol_boundaries",
        "protocol_results",
        "rules",
        "scenarios",
        "examples",
        "by_look",
        "final_tests",
        "reversals",
        "normal_theory",
        "diagnosis",
    }:
        answer(functools.partial(pack.table, name))
    said = " ".join(block["text"] for block in json.loads((folder / ".contents.json").read_text()))
    if not pack.results.verdict.alpha_met:
        assert not re.search(r"(alpha|error) (still )?holds|alpha of \S+,? is met", said), said


def endings(found):
    ways = ("efficacy", "futility", "harm", "equivalence")
    return np.concatenate([getattr(found, f"{way}_by_look") or () for way in ways])


def assert_same(first, second):
    assert first.method == second.method
    for one, other in zip(first, second, strict=True):
        a, b = (np.r_[endings(own), own.efficacy_nonbinding] for own in (one, other))
        if first.method == "exact":
            # The manual puts the recursion over both means at 1e-5.
            over_both_means = first.design.endpoint.type == "normal"
            assert a == pytest.approx(b, abs=1e-5 if over_both_means else 2e-6)
        else:
            spread = np.sqrt((a + b) * (1 - (a + b) / 2) / first.trials)
            assert np.all(np.abs(a - b) <= stats.norm.isf(BY_CHANCE) * spread + 3 / first.trials)


@of_any_study
def test_the_same_trial_said_another_way_gives_the_same_numbers(tmp_path_factory, outline):
    study, result = evaluated(outline)
    others = [replace(outline, time=4.0)]
    others += [replace(outline, is_mirrored=True)] * outline.can_mirror
    if outline.has_control and outline.looks == "patients" and outline.kind != "survival":
        others.append(replace(outline, is_by_arm=True))
    for other in others:
        assert_same(result, evaluated(other)[1])
    backwards = bgsd.evaluate(study.design, study.scenarios[::-1], trials=TRIALS)
    assert_same(result, replace(backwards, scenarios=backwards.scenarios[::-1]))
    for name in ("study.yaml", "study.json"):
        study.save(path := tmp_path_factory.mktemp("saved") / name)
        assert bgsd.load(path) == study
    assert bgsd.load(path).evaluate(trials=TRIALS).scenarios == result.scenarios


def as_written(study):
    """Its rules alone. These trials are so small that their data often look wrong by chance."""
    return bgsd.Study(study.design, off_plan="keep", data=bgsd.DataOptions(accept=CHECKS))


def decider(study):
    """`analyse`'s decision, remembered, since small trials of counts repeat their data."""
    bare, no_error = as_written(study), ConductedError(None, None, None, (), ())

    @functools.cache
    def decide(rows, look, final):
        # Under `keep` the error decides nothing, and it would take most of the time.
        with mock.patch("bgsd._monitoring.monitor.error_as_conducted", return_value=no_error):
            return bare.analyse(json.loads(rows), look + 1, final=final).decision

    return lambda rows, look, final=False: decide(json.dumps(rows), look, final)


def repeats(outline):
    is_discrete = outline.kind in ("binary", "count") and outline.looks != "events"
    return 1000 if is_discrete and not outline.has_control else 50


def assert_likely(count, trials, chance, allowance):
    """``allowance`` is the error of the chance itself."""
    low, high = np.clip([chance - allowance, chance + allowance], 0, 1)
    assert stats.binom.sf(count - 1, trials, high) > BY_CHANCE, (count / trials, chance)
    assert stats.binom.cdf(count, trials, low) > BY_CHANCE, (count / trials, chance)


@of_any_study
def test_data_walked_through_analyse_end_as_evaluate_says(outline):
    outline = replace(outline, sees_scale=False)  # in test_defaults.py, from 50 patients an arm
    (study, result), random = evaluated(outline), np.random.default_rng(2)
    decide, ended, steps = decider(study), collections.Counter(), outline.scenarios[0]
    for _ in range(trials := repeats(outline)):
        trial = new_trial(outline, random, steps)
        for look in range(outline.count):
            if (decision := decide(trial.rows(look), look)) != "continue":
                break
        if decision == "stop_enrolment":
            decision = decide(trial.rows(look, True), look, True)
        ended[
            decision if decision in ("efficacy", "harm", "equivalence") else "futility", look
        ] += 1
    for way in ("efficacy", "futility", "harm", "equivalence"):
        for look, chance in enumerate(getattr(result[0], f"{way}_by_look") or ()):
            error = 3 * (chance / TRIALS) ** 0.5 + 3 / TRIALS if result.trials else 1e-6
            assert_likely(ended[way, look], trials, chance, error)


@of_any_study
def test_a_trial_off_its_plan_is_monitored_to_its_end(outline):
    """Its looks fall a little late. Respending holds alpha, unless the rules that it cannot move break it."""
    outline, random = replace(outline, sees_scale=False), np.random.default_rng(4)
    trial = new_trial(replace(outline, overrun=2), random, 1)
    keys = outline.keys() | {"data": {"accept": CHECKS}}
    data = [trial.rows(look) for look in range(outline.count)]
    for off_plan in ("keep", "respend"):
        with mock.patch("bgsd._study.study._TRIALS_TO_MONITOR", TRIALS):
            study = answer(lambda own=off_plan: bgsd.load(keys | {"off_plan": own}))
            if not study or not (found := answer(lambda own=study: own.monitor(data, last=True))):
                continue
            first = study.monitor(data[:1], last=outline.count == 1)
        assert found.has_ended and found.looks[0].decision == first.looks[0].decision
        looks = json.loads(json.dumps(found.to_dict(), allow_nan=False))["looks"]
        assert looks[0]["threshold"] == first.to_dict()["looks"][0]["threshold"]
        assert all(section(found) for section in SECTIONS.values()) and plots.outcomes(found)
        assert repr(found) and repr(first) and answer(lambda own=found: plots.trial_path(own))
        if off_plan == "keep":
            assert first.looks[0].decision == decider(study)(data[0], 0)
        elif outline.efficacy != "any" and not (outline.predictive or outline.has_equivalence):
            assert found.alpha_met is not False, found
        ends = [(found.adjusted or {}).get(key) for key in ("lower", "estimate", "upper")]
        assert None in ends or ends == sorted(ends)


@of_any_study
def test_a_prediction_is_the_chance_that_analyse_will_say_efficacy(outline):
    assume(outline.count > 1 and outline.efficacy != "none")
    outline = replace(outline, sees_scale=False)
    study, random = as_written(bgsd.load(outline.keys())), np.random.default_rng(3)
    trials = [new_trial(outline, random, steps) for steps in (1, 2, 3)]
    found = [answer(lambda own=own: study.analyse(own.rows(0), 1)) for own in trials]
    doubtful = [
        pair
        for pair in zip(trials, found, strict=True)
        if pair[1] and pair[1].predictive["at_last_look"]
    ]
    assume(doubtful)
    trial, analysis = min(doubtful, key=lambda pair: abs(pair[1].predictive["at_last_look"] - 0.5))
    decide, successes = decider(study), collections.Counter()
    for draw in posterior_draws(outline, trial.rows(0), random, futures := repeats(outline)):
        future = copy.deepcopy(trial, {id(random): random})
        future.go_on(0, *draw)
        successes["at_last_look"] += (
            decide(future.rows(outline.count - 1), outline.count - 1) == "efficacy"
        )
        if "stop_enrolment_above" in outline.predictive:
            successes["at_enrolled"] += decide(future.rows(0, True), 0, True) == "efficacy"
    allowance = {"survival": 0.03, "unknown_sd": 0.01}.get(outline.kind, 0.002)  # as results state
    for key, count in successes.items():
        assert_likely(count, futures, analysis.predictive[key], allowance)


@of_any_study
def test_thresholds_read_back_from_any_output_give_the_same_verdict(tmp_path_factory, outline):
    study = bgsd.load(outline.keys())
    assume(found := answer(lambda: study.calibrate(trials=400)))
    folder, frame = tmp_path_factory.mktemp("calibrated"), found.to_frame()
    found.study.save(folder / "study.yaml")
    answer(lambda: Run("any", out=folder, quiet=True).table("thresholds", frame, "Thresholds."))
    outputs = [repr(found.design), found.design._repr_html_(), repr(frame), frame._repr_html_()]
    outputs += [json.dumps(found.study.to_dict())]
    outputs += [
        (folder / name).read_text() for name in ("study.yaml", "thresholds.csv", "thresholds.tex")
    ]
    thresholds = found.design.thresholds()
    for text in outputs:
        numbers = set(map(float, re.findall(r"\d+\.\d+(?:e-\d+)?", html.unescape(text))))
        assert set(thresholds) - {None} <= numbers, text
    assert all(own == round(own, outline.digits or 12) for own in filter(None, thresholds))
    if found.type1.trials is None:  # typed into the study that was not calibrated
        keys = study.to_dict()
        rule = keys["efficacy"]
        (rule["any"][0] if "any" in rule else rule)[0]["probability"] = list(thresholds)
        if outline.harm == "mirror":
            keys["harm"][0]["probability"] = list(thresholds)
        again = bgsd.load(keys).evaluate().verdict
        assert again.targets_met == found.verdict.targets_met
        assert again.errors[0].maximum == pytest.approx(found.type1.maximum, abs=1e-9)
        assert again.errors[0].maximum <= 0.1
