"""A continuous outcome: normal, with each arm's SD known or not."""

from bgsd._models.common import ModelParts
from bgsd._models.normal.endpoint import Normal, NormalData, NormalParametrisation
from bgsd._models.normal.exact import NormalExact
from bgsd._models.normal.posterior import JointNormalPosteriors, NormalAgainstGoal, NormalPosteriors
from bgsd._models.normal.predictive import normal_predictions
from bgsd._models.normal.sampling import NormalSampling

PARTS = ModelParts(
    Normal,
    NormalSampling,
    NormalPosteriors,
    JointNormalPosteriors,
    NormalData,
    normal_predictions,
    NormalParametrisation,
    NormalExact,
    NormalAgainstGoal,
)
