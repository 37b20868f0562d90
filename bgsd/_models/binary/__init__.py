"""A yes/no outcome: binomial counts, and Beta mixtures for each arm's event rate."""

from bgsd._models.binary.data import BinaryData, BinaryWorth
from bgsd._models.binary.endpoint import Binary
from bgsd._models.binary.law import BinaryExact, BinaryLaw
from bgsd._models.binary.posteriors import BinaryPosteriors, joint_posteriors
from bgsd._models.common.kind import Kind
from bgsd._models.lattice.forecasts import CountingForecasts

KIND = Kind(
    Binary,
    BinaryLaw,
    BinaryPosteriors,
    joint_posteriors,
    BinaryData,
    BinaryWorth,
    CountingForecasts,
    exact=BinaryExact,
)
