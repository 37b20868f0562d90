"""A continuous outcome: normal, with each arm's SD known or not."""

from bgsd._models.common.kind import Kind
from bgsd._models.normal.data import NormalData, NormalWorth
from bgsd._models.normal.endpoint import Normal, NormalTruths
from bgsd._models.normal.exact import NormalExact
from bgsd._models.normal.forecasts import normal_forecasts
from bgsd._models.normal.joint import JointNormalPosteriors
from bgsd._models.normal.law import NormalLaw
from bgsd._models.normal.posteriors import NormalAgainstGoal, NormalPosteriors

KIND = Kind(
    Normal,
    NormalLaw,
    NormalPosteriors,
    JointNormalPosteriors,
    NormalData,
    NormalWorth,
    normal_forecasts,
    NormalTruths,
    NormalExact,
    NormalAgainstGoal,
)
