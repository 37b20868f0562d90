"""A meta-analysis of trials in a file or in memory."""

from typing import Any

from bgsd._design.endpoint import Endpoint
from bgsd._evidence.meta_analysis import (
    MetaAnalysis,
    analyse_trials,
    check_model,
)
from bgsd._priors.density import Density


def meta_analysis(
    endpoint: Endpoint,
    trials: Any,
    *,
    mean: Density,
    heterogeneity: Density,
    max_components: int | None = None,
    select: int | None = None,
    tolerance: float | None = None,
) -> MetaAnalysis:
    """The prior for one arm of a new trial, from that arm in earlier ones.

    ``trials`` is a data file, a DataFrame or a list of rows: a ``name``, and one arm's summary. On
    the logit, log or mean scale the trials' values are normal; ``mean`` is the prior on their mean,
    and ``heterogeneity`` that on their SD. The mixture is the smallest, of up to ``max_components``
    (10), whose distribution function is within ``tolerance`` (0.005), unless ``select`` gives a size.
    """
    from bgsd._study.trials import read_trials

    check_model(endpoint, mean, heterogeneity)
    options = {"max_components": max_components, "select": select, "tolerance": tolerance}
    fitting = {key: value for key, value in options.items() if value is not None}
    rows, doubts = read_trials(endpoint, trials)
    return analyse_trials(endpoint, rows, mean, heterogeneity, fitting, 0, doubts)
