"""Time to an event: exponential, with gamma mixtures for each arm's hazard."""

from bgsd._models.common.kind import Kind
from bgsd._models.rates.joint import RatioPosteriors
from bgsd._models.rates.posteriors import RatePosteriors
from bgsd._models.survival.data import SurvivalData, SurvivalWorth
from bgsd._models.survival.endpoint import Survival
from bgsd._models.survival.forecasts import SurvivalForecasts
from bgsd._models.survival.law import SurvivalLaw
from bgsd._models.survival.truths import SurvivalTruths

KIND = Kind(
    Survival,
    SurvivalLaw,
    RatePosteriors,
    RatioPosteriors,
    SurvivalData,
    SurvivalWorth,
    SurvivalForecasts,
    SurvivalTruths,
)
