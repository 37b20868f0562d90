"""An estimate of the effect from the user's own model: normal, with a known standard error."""

from bgsd._models.common import ModelParts
from bgsd._models.estimate.endpoint import Estimate, EstimateData, EstimateParametrisation
from bgsd._models.estimate.exact import EstimateExact
from bgsd._models.estimate.posterior import EstimatePosteriors, EstimatePredictions
from bgsd._models.estimate.sampling import EstimateSampling

PARTS = ModelParts(
    Estimate,
    EstimateSampling,
    EstimatePosteriors,
    EstimatePosteriors,
    EstimateData,
    EstimatePredictions,
    EstimateParametrisation,
    EstimateExact,
    EstimatePosteriors,
)
