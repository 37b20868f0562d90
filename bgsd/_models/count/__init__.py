"""Counts of events over an exposure: Poisson, with gamma mixtures for each arm's rate."""

from bgsd._models.common import ModelParts
from bgsd._models.count.endpoint import Count, CountData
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
    exact=count_exact,
)
