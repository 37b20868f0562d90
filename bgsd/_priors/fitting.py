"""Approximate a density, or draws from one, by a conjugate mixture (paper, section 2.3).

The target is a set of points x with masses. A mixture q of L components maximises sum mass log q(x),
which for a density p minimises the divergence KL(p, q). EM finds the basin (Dempster, Laird and Rubin,
1977). Where components overlap it then crawls, so a quasi-Newton search on the same likelihood runs on to
EM's fixed point. By Pinsker's inequality, q misstates no probability by more than sqrt(KL / 2).
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.progress import during, step
from bgsd._base.runtime import Array, serial_blas
from bgsd._priors.conjugate import BETA, GAMMA, LOG_NORMAL, NIG, NORMAL
from bgsd._priors.densities import Density, Tabulated, log_pdf
from bgsd._priors.mixture import Family, Mixture, arrays, family_of, fitted_by

if TYPE_CHECKING:
    import pandas as pd

_EM_STEPS = 25
_STEP = 1e-5


class _Points(NamedTuple):
    x: Array
    mass: Array  # sums to 1
    least_share: float  # a component that explains less than this has collapsed onto a few draws


def _responsibilities(log_joint: Array) -> tuple[Array, Array]:
    top = log_joint.max(axis=1, keepdims=True)
    joint = np.exp(log_joint - top)
    total = joint.sum(axis=1, keepdims=True)
    return joint / total, (top + np.log(total))[:, 0]


def _log_joint(mixture: Mixture, x: Array) -> Array:
    return np.log(mixture.weight) + family_of(mixture).log_density(x, *arrays(mixture))


def _log_density(mixture: Mixture, x: Array) -> Array:
    return _responsibilities(_log_joint(mixture, x))[1]


def _starts(points: _Points, position: Array, previous: Mixture) -> Iterator[Array]:
    """Responsibilities to start from: even slices, nested shells, and the last fit split."""
    count = len(previous.weight) + 1
    centre = np.dot(points.mass, position)
    for key in (position, np.abs(position - centre)):
        order = np.argsort(key, kind="stable")
        rank = np.empty(len(key))
        rank[order] = np.cumsum(points.mass[order]) - points.mass[order] / 2
        yield _responsibilities(-2 * (count * rank[:, None] - np.arange(count) - 0.5) ** 2)[0]
    share = _responsibilities(_log_joint(previous, points.x))[0]
    heaviest = int(np.argmax(previous.weight))
    own = share[:, heaviest].copy()
    upper = np.where(position > np.average(position, weights=own * points.mass), 0.7, 0.3)
    share[:, heaviest] = own * (1 - upper)
    yield np.c_[share, own * upper]


def _converge(family: Family, points: _Points, share: Array, scale: float) -> Mixture:
    from scipy import optimize

    x, mass = points.x, points.mass[:, None]
    for _ in range(_EM_STEPS):
        weight = np.sum(mass * share, axis=0)
        columns = family.most_likely(x, mass * share / weight)
        share = _responsibilities(np.log(weight) + family.log_density(x, *columns))[0]

    def moved(steps: Array) -> list[Array]:
        return [
            start + scale * step if name == "mean" else start * np.exp(step)
            for name, start, step in zip(family.names, columns, steps, strict=True)
        ]

    def weights(step: Array) -> Array:
        return np.asarray(weight * np.exp(step) / np.dot(weight, np.exp(step)))

    # The parameters as they are, and then each nudged up and down, all evaluated in one call.
    nudges = _STEP * np.c_[np.zeros(len(columns)), np.kron(np.eye(len(columns)), [1, -1])]

    def loss(flat: Array) -> tuple[float, Array]:
        steps = flat.reshape(-1, len(weight))
        every = map(np.ravel, moved(steps[1:, None] + nudges[:, :, None]))
        logs = family.log_density(x, *every).reshape(len(x), -1, len(weight))
        own = weights(steps[0])
        share, total = _responsibilities(np.log(own) + logs[:, 0])
        share *= mass
        slopes = [share.sum(axis=0) - own]
        for up in range(1, logs.shape[1], 2):
            slopes.append((share * (logs[:, up] - logs[:, up + 1])).sum(axis=0) / (2 * _STEP))
        return -float(np.dot(points.mass, total)), -np.ravel(slopes)

    start = np.zeros((len(columns) + 1) * len(weight))
    found = optimize.minimize(
        loss, start, jac=True, method="BFGS", options={"gtol": 1e-8, "maxiter": 400}
    )
    steps = found.x.reshape(-1, len(weight))
    order = np.argsort(-weights(steps[0]), kind="stable")
    return family.mixture(*(c[order] for c in moved(steps[1:])), weight=weights(steps[0])[order])


def _is_sound(mixture: Mixture, points: _Points, position: Array, scale: float) -> bool:
    """Whether no component has shrunk onto a few points, where the likelihood has no maximum."""
    owned = _responsibilities(_log_joint(mixture, points.x))[0] * points.mass[:, None]
    weight = owned.sum(axis=0)
    centre = position @ owned / weight
    width = np.sqrt(np.sum(owned * (position[:, None] - centre) ** 2, axis=0) / weight)
    spike = owned.max(axis=0) > 0.3 * weight
    return bool(np.all((weight >= points.least_share) & (width > 1e-4 * scale) & ~spike))


def _best_mixtures(family: Family, points: _Points) -> Iterator[Mixture]:
    """The best mixture of at most 1, 2, ... components; the likelihood never falls."""
    position = family.link.forward(points.x if points.x.ndim == 1 else points.x[:, 0])
    scale = float(np.sqrt(np.cov(position, aweights=points.mass, ddof=0)))

    def grown(last: Mixture) -> Mixture:
        candidates = [last]
        for share in _starts(points, position, last):
            step("Fitting the prior")
            try:
                mixture = _converge(family, points, share, scale)
            except ValueError:  # this start diverged; the others stand
                continue
            if _is_sound(mixture, points, position, scale):
                candidates.append(mixture)
        return max(candidates, key=lambda m: points.mass @ _log_density(m, points.x))

    best = None
    while True:
        with np.errstate(all="ignore"), serial_blas():
            whole = np.ones((len(position), 1))
            best = _converge(family, points, whole, scale) if best is None else grown(best)
        yield best


MIXTURES: dict[str, Family] = {
    family.name: family for family in (BETA, GAMMA, NORMAL, LOG_NORMAL, NIG)
}
_FEWEST_DRAWS = 20
_BINS = 300


@dataclass(frozen=True, eq=False)
class PriorFit:
    """The best mixture of each size, how close each comes, and which was selected.

    Attributes
    ----------
    mixtures : tuple of prior
        Entry L - 1 has at most L components.
    log_likelihood : tuple of float
        Each mixture's mean log density over the draws, or under the target.
    divergence : tuple of float or None
        Each mixture's Kullback-Leibler divergence from the target, where that is known.
    bic : tuple of float or None
        The Bayesian information criterion, where there are draws.
    selected : int
        The selected mixture's place, counted from 1.
    target : Density or None
        The distribution that was fitted, if it is known.
    draws : numpy.ndarray or None
        The draws that were fitted, if there were any.
    meta_analysis : MetaAnalysis or None
        The one whose prediction is the target, if there is one.

    Examples
    --------
    >>> import bgsd
    >>> fit = bgsd.fit_prior(bgsd.Density("logit_normal", mean=-0.4, sd=0.5), max_components=2)
    >>> [len(mixture.weight) for mixture in fit.mixtures]
    [1, 2]
    """

    mixtures: tuple[Mixture, ...]
    log_likelihood: tuple[float, ...]
    divergence: tuple[float, ...] | None
    bic: tuple[float, ...] | None
    selected: int
    target: Density | Tabulated | None
    draws: Array | None = field(repr=False)
    meta_analysis: Any = field(default=None, repr=False)

    @property
    def prior(self) -> Mixture:
        """The selected mixture."""
        return fitted_by(self.mixtures[self.selected - 1], self, self.mixtures)

    @property
    def pinsker_bound(self) -> tuple[float, ...] | None:
        """The most by which each mixture can misstate any probability under the target."""
        if self.divergence is None:
            return None
        return tuple(float(np.sqrt(value / 2)) for value in self.divergence)

    def to_frame(self) -> pd.DataFrame:
        """The measures of fit as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each number of components.
        """
        import pandas as pd

        sizes = np.arange(1, len(self.mixtures) + 1)
        columns = {
            "components": sizes,
            "divergence": self.divergence,
            "excess_divergence": max(self.log_likelihood) - np.array(self.log_likelihood),
            "pinsker_bound": self.pinsker_bound,
            "bic": self.bic,
            "selected": sizes == self.selected,
        }
        return pd.DataFrame({name: v for name, v in columns.items() if v is not None})


def _density_points(target: Density, family: Family) -> _Points:

    link = family.link
    if family is NIG:
        raise InputError("prior", str(target), "has no SD; give draws of the mean and the SD")
    outside = float(target.cdf(link.lower) + 1 - target.cdf(link.upper))
    if outside > 1e-9:
        problem = f"puts {outside:.2g} of its mass outside ({link.lower:g}, {link.upper:g})"
        raise InputError("prior", str(target), f"{problem}, where a {family.name} prior has none")
    if family is NORMAL and target.parameters.get("df", 3) <= 2:
        raise InputError("df", target.parameters["df"], "must be above 2 for a normal mixture")
    z = np.linspace(-7, 7, 141)
    x = target.quantile(special.ndtr(z))
    inside = (x > link.lower) & (x < link.upper)
    mass = np.exp(-(z[inside] ** 2) / 2)
    return _Points(x[inside], mass / mass.sum(), 0.0)


def _checked_draws(source: ArrayLike, family: Family) -> Array:
    try:
        draws = np.array(source, dtype=float)
    except (TypeError, ValueError):
        raise InputError("samples", source, "must be numbers, or a Density") from None
    paired = family is NIG
    if draws.ndim == 0 or draws.shape[1:] != ((2,) if paired else ()):
        wanted = "two columns, the mean and the SD" if paired else "one column"
        raise InputError("shape of the samples", draws.shape, f"must have {wanted}")
    check.whole("number of samples", len(draws), _FEWEST_DRAWS, check.MAX_DRAWS)
    lower, upper = ([-np.inf, 0] if paired else family.link.lower), family.link.upper
    bad = np.argwhere(~((draws > lower) & (draws < upper)))
    if len(bad):
        span = (
            "be finite, the SD above 0" if paired else f"lie strictly inside ({lower:g}, {upper:g})"
        )
        raise InputError(f"sample {bad[0, 0] + 1}", draws[bad[0, 0]], f"must {span}")
    if np.any(np.ptp(draws, axis=0) == 0):
        raise InputError("samples", draws[0], "are all the same, so they describe no density")
    return draws


def _draw_points(draws: Array, family: Family) -> _Points:
    """Many draws are binned, and two points keep each bin's mass, mean and variance."""

    count = len(draws)
    if draws.ndim > 1 or count <= 4 * _BINS:
        return _Points(draws, np.full(count, 1 / count), 5 / count)
    position = np.sort(family.link.forward(draws))
    even = np.searchsorted(position, np.linspace(position[0], position[-1], _BINS)[:-1])
    first = np.union1d(even, np.arange(0, count, count // 100))
    size = np.diff(first, append=count)
    mean = np.add.reduceat(position, first) / size
    sd = np.sqrt(np.add.reduceat((position - np.repeat(mean, size)) ** 2, first) / size)
    x = family.link.back(np.r_[mean - sd, mean + sd])
    return _Points(x, np.tile(size, 2) / (2 * count), 5 / count)


@during("Fitting the prior")
def fit_prior(
    source: Density | ArrayLike,
    *,
    family: str = "beta",
    max_components: int = 5,
    select: str | int = "kl",
    tolerance: float = 1e-3,
    draws: int | None = None,
    seed: int = 1,
) -> PriorFit:
    """Fit conjugate mixtures of growing size to a density or to draws, and choose one.

    Parameters
    ----------
    source : Density or array_like
        The target. A normal-inverse-gamma fit takes draws of (mean, SD).
    family : {"beta", "gamma", "normal", "log_normal", "normal_inverse_gamma"}, default "beta"
        The family of the components.
    max_components : int, default 5
        The largest mixture to try, up to 10.
    select : {"kl", "bic"} or int, default "kl"
        ``"kl"`` takes the smallest mixture whose divergence is within ``tolerance`` of the least,
        ``"bic"`` the least BIC, and a number that many components.
    tolerance : float, default 0.001
        For ``"kl"``.
    draws : int, optional
        Fit this many draws from a density. By default a density is fitted by quadrature.
    seed : int, default 1
        For those draws.

    Returns
    -------
    PriorFit
        Its ``prior`` is the selected mixture.

    Examples
    --------
    >>> import bgsd
    >>> fit = bgsd.fit_prior(bgsd.Density("logit_normal", mean=-0.7, sd=0.5), max_components=2)
    >>> round(fit.prior.moments()[0], 3)
    0.34
    """
    kind = MIXTURES[check.choice("family", family, MIXTURES)]
    most = check.whole("max_components", max_components, 1, 10)
    tolerance = check.positive("tolerance", tolerance)
    if isinstance(select, str):
        check.choice("select", select, ("kl", "bic"))
    else:
        select = check.whole("select", select, 1, most)
    target = source if isinstance(source, Density) else None
    samples = None if isinstance(source, Density) else _checked_draws(source, kind)
    exact = None if target is None else _density_points(target, kind)
    if target is not None and draws is not None:
        count = check.whole("draws", draws, _FEWEST_DRAWS, check.MAX_DRAWS)
        uniform = np.random.default_rng(check.whole("seed", seed, 0, 2**63)).random(count)
        samples = _checked_draws(target.quantile(uniform), kind)
    if select == "bic" and samples is None:
        raise InputError("select", select, "needs samples; give `draws`, or select by 'kl'")
    points = exact if samples is None else _draw_points(samples, kind)
    assert points is not None
    mixtures = list(itertools.islice(_best_mixtures(kind, points), most))
    likelihood = np.array([np.sum(points.mass * _log_density(m, points.x)) for m in mixtures])
    divergence = bic = None
    if target is not None and exact is not None:
        ratios = [log_pdf(target, exact.x) - _log_density(m, exact.x) for m in mixtures]
        divergence = tuple(max(float(np.sum(exact.mass * ratio)), 0.0) for ratio in ratios)
    if samples is not None:
        free = np.array([len(m.weight) * (len(kind.names) + 1) - 1 for m in mixtures])
        bic = tuple((free * np.log(len(samples)) - 2 * len(samples) * likelihood).tolist())
    if select == "kl":
        select = 1 + int(np.argmax(likelihood.max() - likelihood < tolerance))
    elif select == "bic":
        select = 1 + int(np.argmin(np.array(bic)))
    return PriorFit(
        tuple(mixtures), tuple(likelihood.tolist()), divergence, bic, int(select), target, samples
    )


def distance(mixture: Mixture, target: Tabulated) -> float:
    """The largest gap between their distribution functions."""
    levels = special.ndtr(np.linspace(-4, 4, 1001))
    x = target.quantile(levels)
    return float(np.abs(mixture.cdf(x) - target.cdf(x)).max())


@during("Fitting the prior")
def fit_within(
    target: Tabulated, family: Family, max_components: int, select: int | None, tolerance: float
) -> PriorFit:
    """Mixtures of growing size, up to the first within a `distance` of ``tolerance``.

    If none is, the closest is selected. The far tails are left out, since they would decide the
    likelihood of a gamma mixture.
    """
    most = check.whole("max_components", max_components, 1, 10)
    most = most if select is None else check.whole("select", select, 1, most)
    tolerance = check.positive("tolerance", tolerance)
    t = np.linspace(-1, 1, 91) * np.arcsinh(4)  # the points crowd where a sharp peak may be
    x, mass = target.quantile(special.ndtr(np.sinh(t))), np.cosh(t) * np.exp(-(np.sinh(t) ** 2) / 2)
    inside = (x > max(family.link.lower, -1e150)) & (x < min(family.link.upper, 1e150))
    points = _Points(x[inside], mass[inside] / mass[inside].sum(), 0.0)
    mixtures: list[Mixture] = []
    gaps = []
    for mixture in itertools.islice(_best_mixtures(family, points), most):
        if mixture in mixtures:  # no start gave a better one, nor will any
            break
        mixtures.append(mixture)
        gaps.append(distance(mixture, target))
        if select is None and gaps[-1] < 0.99 * tolerance:
            break
    likelihood = [float(points.mass @ _log_density(m, points.x)) for m in mixtures]
    own = float(points.mass @ np.log(target.pdf(points.x)))
    divergence = tuple(max(own - value, 0.0) for value in likelihood)
    selected = len(mixtures) if select else 1 + int(np.argmin(gaps))
    return PriorFit(tuple(mixtures), tuple(likelihood), divergence, None, selected, target, None)
