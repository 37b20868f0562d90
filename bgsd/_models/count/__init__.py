"""Counts of events over an exposure: Poisson or overdispersed, with gamma mixtures for each arm's rate."""

from functools import partial

from bgsd._models.common import ModelParts
from bgsd._models.count.endpoint import Count, CountData, CountParametrisation
from bgsd._models.count.overdispersed import DeflatedPosteriors, DeflatedPredictions
from bgsd._models.count.posterior import CountPosteriors, joint_counts
from bgsd._models.count.predictive import count_predictions
from bgsd._models.count.sampling import CountSampling, count_exact

PARTS = ModelParts(
    Count,
    CountSampling,
    CountPosteriors,
    joint_counts,
    CountData,
    count_predictions,
    CountParametrisation,
    count_exact,
)
DEFLATED_PARTS = PARTS._replace(
    posteriors=partial(DeflatedPosteriors, PARTS.posteriors),
    joint=partial(DeflatedPosteriors, PARTS.joint),
    one_arm=partial(DeflatedPosteriors, PARTS.one_arm),
    predictions=DeflatedPredictions,
)
