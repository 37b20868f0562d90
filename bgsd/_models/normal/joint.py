"""The difference of two means under a joint prior, with known SDs.

Under each component of the control prior, the data give the difference a normal likelihood: the
posterior that it would have if the treatment mean's prior were flat. A normal mixture on the effect is
conjugate to that, and any other density needs one integral.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.notes import note
from bgsd._base.runtime import Array
from bgsd._design.joint import JointPrior
from bgsd._models.common.forecasts import NoPosterior
from bgsd._models.joint.line import Likelihood, log_sides
from bgsd._models.normal.posteriors import Means, NormalPosteriors
from bgsd._models.normal.tails import Parts, known_below, known_probit
from bgsd._priors.density import Density
from bgsd._priors.links import IDENTITY
from bgsd._priors.mixture import Arm, Mixture
from bgsd._priors.normal import NORMAL
from bgsd._priors.pieces import pieces_of

_ORIGIN = (np.ones(1), np.zeros(1), np.zeros(1))  # as a control arm, to make a difference an arm
_FARTHEST = 9.0  # the probit at which quadrature has nothing more to say


def _log_likelihood(u: Array, constant: Array, centre: Array, precision: Array) -> Array:
    return np.asarray(constant - precision * (u - centre) ** 2 / 2)


def as_normals(prior: Mixture | Density) -> tuple[Array, ...] | None:
    """Weights, means and SDs, if the prior is a normal mixture."""
    if prior.family != "normal":
        return None
    return tuple(np.atleast_1d(getattr(prior, "weight", 1.0), *prior.parameters.values()))


class JointNormalPosteriors(NormalPosteriors):
    def __init__(self, endpoint: Any, prior: JointPrior) -> None:
        super().__init__(endpoint, prior)
        self._effect, self._unit = prior.on_effect, prior._measure.unit
        self.is_monotone = len(getattr(prior.on_control, "weight", ())) <= 1

    def is_proper(self, control: Arm, treatment: Arm) -> bool:
        return True

    def _likelihoods(self, control: Arm, treatment: Arm) -> list[Array]:
        """Log constants, centres and precisions, in the prior's units; the last axis is components."""
        (weight, mean, sd), (_, seen, error) = self.parts(control, 0), self.parts(treatment, 1)
        precision = np.nan_to_num(self._unit**2 / (sd**2 + error**2))  # none from an empty flat arm
        with np.errstate(divide="ignore"):
            constant = np.log(weight) + np.log(np.where(precision > 0, precision, 1)) / 2
        return list(np.broadcast_arrays(constant, (seen - mean) / self._unit, precision))

    def _differences(self, control: Arm, treatment: Arm, normals: Sequence[Array]) -> Parts:
        constant, centre, precision = (
            own[..., None] for own in self._likelihoods(control, treatment)
        )
        weight, mean, sd = normals
        after = NORMAL.update([mean, sd], Arm(precision, centre))
        logs = (
            constant
            + np.log(weight)
            + NORMAL.log_evidence([mean, sd], after, Arm(precision, centre))
        )
        logs, mean, sd = (own.reshape(*own.shape[:-2], -1) for own in (logs, *after))
        return special.softmax(logs, axis=-1), self._unit * mean, self._unit * sd

    def means(self, control: Arm, treatment: Arm) -> Iterator[Means]:
        if not (normals := as_normals(self._effect)):
            problem = (
                "needs a normal mixture as the prior on the effect; predictive.prior can give one"
            )
            raise InputError("predictive", None, problem)
        (_, mean, sd), (_, seen, error) = self.parts(control, 0), self.parts(treatment, 1)
        if np.isnan(sd).any():
            raise NoPosterior("predictive", None, note("no_posterior_to_predict_from"))
        weight, effect, spread = self._differences(control, treatment, normals)
        # Given the effect, the treatment arm's data are more data on the control mean.
        pull, each = np.nan_to_num(sd**2 / (sd**2 + error**2)), len(normals[0])
        pull, left, centre = (
            np.repeat(own, each, axis=-1)
            for own in np.broadcast_arrays(pull, (1 - pull) * sd**2, mean + pull * (seen - mean))
        )
        first = centre - pull * effect
        parts = np.broadcast_arrays(
            weight,
            first,
            first + effect,
            left + (pull * spread) ** 2,
            left + ((1 - pull) * spread) ** 2,
            left - pull * (1 - pull) * spread**2,
        )
        return map(Means._make, np.moveaxis(np.array(parts), -1, 0))

    def _log_sides(self, control: Arm, treatment: Arm, difference: float) -> Array:
        columns = self._likelihoods(control, treatment)
        flat = np.reshape(columns, (3, -1, columns[0].shape[-1]))
        likelihoods = [
            Likelihood(_log_likelihood, list(own), own[1], np.where(own[2] > 0, own[2], 1) ** -0.5)
            for own in np.moveaxis(flat, -1, 0)
        ]
        sides = log_sides(pieces_of(self._effect, IDENTITY), likelihoods, difference / self._unit)
        return sides.reshape(2, *columns[0].shape[:-1])

    def below(self, control: Arm, treatment: Arm, margin: float) -> Array:
        difference = margin * self._endpoint._contrast.unit
        if normals := as_normals(self._effect):
            return known_below(_ORIGIN, self._differences(control, treatment, normals), difference)
        below, above = self._log_sides(control, treatment, difference)
        return np.atleast_1d(special.expit(below - above))

    def probit(self, control: Arm, treatment: Arm, margin: float) -> Array:
        difference = margin * self._endpoint._contrast.unit
        if normals := as_normals(self._effect):
            return known_probit(_ORIGIN, self._differences(control, treatment, normals), difference)
        below, above = self._log_sides(control, treatment, difference)
        smaller = special.ndtri(special.expit(-np.abs(below - above))).clip(-_FARTHEST)
        return np.where(below < above, smaller, -smaller)
