"""Counts of events over an exposure: Poisson, with gamma mixtures for each arm's rate."""

from bgsd._models.common.kind import Kind
from bgsd._models.count.data import CountData, CountWorth
from bgsd._models.count.endpoint import Count
from bgsd._models.count.exact import count_exact
from bgsd._models.count.forecasts import count_forecasts
from bgsd._models.count.joint import joint_counts
from bgsd._models.count.law import CountLaw
from bgsd._models.count.posteriors import CountPosteriors

KIND = Kind(
    Count,
    CountLaw,
    CountPosteriors,
    joint_counts,
    CountData,
    CountWorth,
    count_forecasts,
    exact=count_exact,
)
