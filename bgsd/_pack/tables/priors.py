"""Tables of the priors, and of their influence."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bgsd._base.checks import InputError
from bgsd._design.design import Design
from bgsd._design.joint import JointPrior
from bgsd._display.borrowing_text import whose
from bgsd._engines.evaluate import evaluate
from bgsd._evidence.prior_checks import prior_sensitivity, prior_summary
from bgsd._models.registry import worth_of
from bgsd._pack.results import Results
from bgsd._pack.sheets import (
    Sheet,
    intervals,
    method_of,
    sheet,
    without,
)
from bgsd._pack.tables.common import idle_columns, zero_note
from bgsd._priors.mixture import Mixture


def _undefined_sizes(design: Design) -> list[str]:
    """Why each proper prior that lacks an effective sample size does, as sentences."""
    reasons: dict[str, set[str]] = {}
    for side, prior in list(enumerate(design.prior._stated))[design.endpoint.goal is not None :]:
        for method in ("elir", "moment") if isinstance(prior, Mixture) else ():
            try:
                worth_of(design.endpoint).ess(prior, method, side)
            except InputError as error:
                reasons.setdefault(error.problem, set()).add(("control", "treatment")[side])
    return [
        f"For {'each' if len(arms) > 1 else f'the {min(arms)}'} prior, {reason}"
        for reason, arms in reasons.items()
    ]


def _priors(results: Results) -> Sheet:
    subject = "The priors, and the prior that they induce on the effect"
    if isinstance(results.design.prior, JointPrior):
        label = results.design.endpoint._contrast.label
        subject = f"The control's prior, and the {label} under the joint prior"
    elif not results.has_control:
        subject = "The prior, and the prior that it induces on the effect"
    caption = (
        f"{subject}. Effective sample sizes (ESS) are in "
        f"{results.design.endpoint._outcome.ess_unit}; an empty cell is undefined. They are by the "
        "expected local information ratio (Neuenschwander et al., 2020), and by matching moments"
    )
    if "mean" not in results.design.endpoint._outcome.family.names:
        caption += ". The first counts a shape of 1 as nothing"
    caption = ". ".join([caption, *_undefined_sizes(results.design)])
    frame = prior_summary(results.design)
    is_rounding = frame["median"].abs() < 1e-13 * (frame.upper - frame.lower).clip(upper=1)
    frame.loc[is_rounding & (frame.lower < 0), "median"] = 0.0
    return sheet(frame, caption)


def _prior_fit(results: Results, arm: str) -> Sheet:
    frame, fit = results.prior_diagnostics(arm), results.fits[arm].to_frame()
    more = fit.set_index("components").filter(
        ["bic"] if "divergence" in fit else ["excess_divergence", "bic"]
    )
    frame = frame.join(more, on="components")
    frame.insert(1, "selected", np.where(frame.components == results.fits[arm].selected, "yes", ""))
    caption = (
        f"Mixtures fitted for {whose(arm)}, with the prior tails at the decision margins "
        f"{'if both arms had' if results.has_control else 'under'} that mixture. Divergence is "
        "Kullback-Leibler's, and BIC, if shown, is the Bayesian information criterion"
    )
    return sheet(frame, caption, 1e-2, **dict.fromkeys(map(str, frame.filter(like="P(")), ".4f"))


def _prior_sensitivity(results: Results) -> Sheet:
    frame = prior_sensitivity(results.design, results.study.scenarios, **results._options(200_000))
    kept = ["scenario", "components", "efficacy", "efficacy_nonbinding", "mc_se", "expected_n"]
    order = frame.groupby("scenario", sort=False).ngroup().argsort(kind="stable")
    frame = frame.iloc[order].filter(kept)
    if results.evaluation.trials:
        frame["interval"] = intervals(frame.efficacy, results.budget(200_000)["trials"])
    found = sheet(frame, "Operating characteristics by the number of components fitted", 1e-2)
    return without(found, ["mc_se", *idle_columns(results)])


def _prior_conflict(results: Results) -> Sheet:
    own, vague = (part.set_index("control") for _, part in results.prior_conflict.groupby("prior"))
    frame = own.join(vague, rsuffix="_vague").reset_index()
    frame = frame.filter(["control", "type1_error", "type1_error_vague", "power", "power_vague"])
    trials = results.evaluation.trials and results.budget(50_000)["trials"]
    method = f"{trials:,} simulated trials each" if trials else "exact"
    caption = (
        f"Prior-data conflict: the same thresholds, not recalibrated, under the design's prior and under "
        f"the vague one ({results.design.endpoint._outcome.vague_prior}), {method}. "
        f"Power is at an effect of {results.evaluation[results.scenario.name].effect:.4g}"
    )
    return sheet(frame.iloc[:: 1 + len(frame) // 16], caption + zero_note(trials))


def _prior_influence(results: Results) -> Sheet:
    design, vague = results.design, results.design.endpoint._outcome.vague_prior
    designs = {"The design's": design, "Vague": design.replace(prior=None)}
    found = [
        evaluate(own, results.scenarios_with_null, **results._options(200_000))
        for own in designs.values()
    ]
    frames = (own.to_frame().assign(prior=name) for name, own in zip(designs, found, strict=True))
    frame = pd.concat(frames).sort_index(kind="stable")
    frame = frame.filter(["scenario", "prior", "efficacy", "efficacy_nonbinding", "expected_n"])
    if trials := found[0].trials:
        frame.insert(3, "interval", intervals(frame.efficacy, trials))
    caption = (
        "The prior's influence: the same thresholds, not recalibrated, under the design's prior and "
        f"under the vague one ({vague}), {method_of(found[0])}"
    )
    return without(sheet(frame, caption), idle_columns(results))


TABLES: dict[str, Callable[..., Sheet]] = {
    "priors": _priors,
    "prior_fit": _prior_fit,
    "prior_sensitivity": _prior_sensitivity,
    "prior_conflict": _prior_conflict,
    "prior_influence": _prior_influence,
}
