"""Whether a table of simulated trials can be those of its scenario."""

import math

from bgsd._base.checks import InputError
from bgsd._design.endpoint import Effect
from bgsd._design.own_trials import OwnTrials

_FAR = 1.0  # standard errors at the last look; no usable estimate is so biased
_CHANCE = 6.0  # times the error of a mean, which is about five times that of a median


def _check_scale(key: str, table: OwnTrials, contrast: Effect) -> None:
    if not contrast.is_ratio and table.role != "estimate":
        problem = (
            f"has a {table.role}, and the study's effect is a difference; check endpoint.effect"
        )
        raise InputError(key, table.name, problem)
    if contrast.is_ratio and table.role == "estimate" and not table.has_negative:
        problem = (
            f"has estimates that are all positive, and may be the {contrast.label} or its log; head them "
            "`ratio` or `log_ratio`"
        )
        raise InputError(key, table.name, problem)


def _likely_cause(table: OwnTrials, contrast: Effect, effect: float) -> str:
    """If a common slip would put the estimates where they are."""
    (median, spread, _), centre = table.at_the_end, float(contrast.link.forward(effect))
    if contrast.is_ratio and table.role != "ratio" and abs(median - effect) < spread / 2:
        return "They look like ratios; if so, head them `ratio`, with the standard error of the log"
    if abs(median + centre) < abs(centre) / 2:
        return "They look like control against treatment; if so, turn the contrast round"
    return "Check that it is this scenario's table, and its scale and direction"


def check_table(key: str, table: OwnTrials, contrast: Effect, effect: float) -> None:
    _check_scale(key, table, contrast)
    (median, spread, fits), centre = table.at_the_end, float(contrast.link.forward(effect))
    gap = abs(median - centre) / spread
    is_far = gap > _FAR or abs(median + centre) < abs(centre) / 2
    if is_far and gap > _CHANCE / math.sqrt(fits) and not table.is_accepted:
        seen = float(contrast.link.back(min(median, 700) if contrast.is_ratio else median))
        problem = (
            f"has a median {contrast.label} of {seen:.4g} at its last look, which is {gap:.1f} standard "
            f"errors from the scenario's effect, {effect:.4g}. {_likely_cause(table, contrast, effect)}. "
            "If it is right, write `accept: bias` under the study's `data`"
        )
        raise InputError(key, table.name, problem)
