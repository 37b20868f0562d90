"""Time to an event: exponential, with gamma mixtures for each arm's hazard; or by Cox's model."""

from bgsd._models.common import ModelParts
from bgsd._models.estimate.posterior import EstimatePosteriors
from bgsd._models.rates import RatePosteriors, RatioPosteriors
from bgsd._models.survival.cox import CoxData, CoxPredictions, CoxSampling
from bgsd._models.survival.data import SurvivalData
from bgsd._models.survival.endpoint import Survival, SurvivalParametrisation
from bgsd._models.survival.predictive import SurvivalPredictions
from bgsd._models.survival.sampling import SurvivalSampling

PARTS = ModelParts(
    Survival,
    SurvivalSampling,
    RatePosteriors,
    RatioPosteriors,
    SurvivalData,
    SurvivalPredictions,
    SurvivalParametrisation,
)
COX_PARTS = ModelParts(
    Survival,
    CoxSampling,
    EstimatePosteriors,
    EstimatePosteriors,
    CoxData,
    CoxPredictions,
    SurvivalParametrisation,
)
