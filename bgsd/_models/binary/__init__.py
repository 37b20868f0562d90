"""A yes/no outcome: binomial counts, and Beta mixtures for each arm's event rate."""

from bgsd._models.binary.endpoint import Binary, BinaryData
from bgsd._models.binary.posterior import BinaryPosteriors, joint_posteriors
from bgsd._models.binary.sampling import BinaryExact, BinarySampling
from bgsd._models.common import ModelParts
from bgsd._models.lattice.predictive import LatticePredictions

PARTS = ModelParts(
    Binary,
    BinarySampling,
    BinaryPosteriors,
    joint_posteriors,
    BinaryData,
    LatticePredictions,
    exact=BinaryExact,
)
