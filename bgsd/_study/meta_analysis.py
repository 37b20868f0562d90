"""A meta-analysis of trials in a file or in memory."""

from contextlib import suppress
from typing import Any

from bgsd._base.checks import InputError
from bgsd._base.notes import unwarned
from bgsd._design.endpoint import Endpoint, has_default_model, with_arm_model
from bgsd._evidence.meta_analysis import (
    MetaAnalysis,
    analyse_trials,
    check_model,
)
from bgsd._priors.densities import Density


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
    """The meta-analytic-predictive prior for one arm of a new trial, from that arm in earlier ones.

    The trials' true values are taken as normal on the logit, the log or the mean scale.

    Parameters
    ----------
    endpoint : Binary, Normal, Count or Survival
        What is measured, and how the arms are compared.
    trials : str, path-like, DataFrame or list of dict
        A row for each trial: a ``name``, and the columns of one arm's summary.
    mean : Density
        A normal prior on the mean of the trials' values.
    heterogeneity : Density
        A prior on their SD.
    max_components : int, optional
        The largest mixture to try: by default 10.
    select : int, optional
        The number of components. By default it is the fewest that meet ``tolerance``.
    tolerance : float, optional
        The most by which the mixture may misstate the distribution function: by default 0.005.

    Returns
    -------
    MetaAnalysis
        Its ``prior`` goes into a design.

    Examples
    --------
    >>> import bgsd
    >>> trials = [{"n": 80, "events": 30}, {"n": 120, "events": 52}, {"n": 60, "events": 21}]
    >>> mean, spread = bgsd.Density("normal", mean=0, sd=2), bgsd.Density("half_normal", sd=0.5)
    >>> found = bgsd.meta_analysis(bgsd.Binary(better="lower"), trials, mean=mean, heterogeneity=spread)
    >>> round(found.prior.moments()[0], 2)
    0.4
    """
    from bgsd._study.trials import read_trials

    check_model(endpoint, mean, heterogeneity)
    options = {"max_components": max_components, "select": select, "tolerance": tolerance}
    fitting = {key: value for key, value in options.items() if value is not None}
    if has_default_model(
        endpoint
    ):  # trials given by their events and time at risk are about an arm's hazard
        with suppress(InputError), unwarned():
            read_trials(with_arm_model(endpoint), trials)
            endpoint = with_arm_model(endpoint)
    rows, notes = read_trials(endpoint, trials)
    return analyse_trials(endpoint, rows, mean, heterogeneity, fitting, 0, notes)
