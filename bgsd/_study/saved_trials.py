"""How a saved study keeps the meta-analysis behind a prior."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from bgsd._evidence.meta_analysis import MetaAnalysis, analysis_behind, fitting_options, hyperpriors
from bgsd._priors.arms import ArmPriors, stated_priors
from bgsd._priors.mixture import arrays, family_of
from bgsd._study.reading import word


def _section(analysis: MetaAnalysis, given: Any = None) -> dict[str, Any]:
    """Trials from a file are kept beside its name, so that the study can do without it."""
    rows = [dict(trial) for trial in analysis.trials]
    source = {word(str(key)): value for key, value in (given or {}).items()}.get("trials")
    is_file = isinstance(source, str | os.PathLike)
    trials = {"trials": str(source), "as_read": rows} if is_file else {"trials": rows}
    return trials | {key: density.to_dict() for key, density in hyperpriors(analysis).items()}


def _with_trials(keys: Any, prior: Any) -> Any:
    if (analysis := analysis_behind(prior)) is None or not isinstance(keys, Mapping):
        return keys
    return {
        key: _section(analysis, value) if word(str(key)) == "meta_analysis" else value
        for key, value in keys.items()
    }


def _derivation(prior: Any) -> dict[str, Any] | None:
    """The keys for a prior made in Python, if it is a meta-analysis's, or that made robust."""
    if (analysis := analysis_behind(prior)) is None:
        return None
    keys: dict[str, Any] = {"meta_analysis": _section(analysis)}
    if fitting := fitting_options(analysis):
        keys["fit"] = dict(fitting)
    own, whole = np.array(arrays(analysis.prior)), np.array(arrays(prior))
    count = own.shape[1]
    if not np.array_equal(whole[:, :count], own):
        return None
    if weight := sum(prior.weight[count:]):
        shares = np.divide(prior.weight[count:], weight)
        vague = family_of(prior).mixture(*whole[:, count:], weight=shares)
        keys |= {"robust": weight, "vague": vague.to_dict()}
    return keys


def with_meta_analyses(source: Any, spelt: Mapping[str, Any], arms: ArmPriors) -> Any:
    """The keys from which the priors came, with the trials of each meta-analysis.

    Priors made in Python have no ``source``; theirs is worked out, from the keys as ``spelt``.
    """
    priors = dict(zip(("control", "treatment"), stated_priors(arms), strict=True))
    if source is None:
        derived = {arm: keys for arm, prior in priors.items() if (keys := _derivation(prior))}
        return {**spelt.get("fitted_from", spelt), **derived} if derived else None
    priors["effect"] = priors["treatment"]  # which is the whole prior, for an estimate
    by_arm = {key: _with_trials(keys, priors.get(word(str(key)))) for key, keys in source.items()}
    return _with_trials(by_arm, priors["control"])
