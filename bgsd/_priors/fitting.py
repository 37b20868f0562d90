"""Approximate a density, or draws from one, by a conjugate mixture, and choose its size."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.progress import during
from bgsd._base.runtime import Array
from bgsd._priors.beta import BETA
from bgsd._priors.density import Density, log_pdf
from bgsd._priors.gamma import GAMMA
from bgsd._priors.mixture import Family, Mixture, fitted_by
from bgsd._priors.normal import NIG, NORMAL
from bgsd._priors.tabulated import Tabulated

if TYPE_CHECKING:
    import pandas as pd

    from bgsd._priors.em import Points

MIXTURES: dict[str, Family] = {family.name: family for family in (BETA, GAMMA, NORMAL, NIG)}
_FEWEST_DRAWS = 20
_BINS = 300


@dataclass(frozen=True, eq=False)
class PriorFit:
    """The best mixture of each size, how close each comes, and which was selected."""

    mixtures: tuple[Mixture, ...]
    """Entry L - 1 has at most L components."""
    log_likelihood: tuple[float, ...]
    """Mean log density of each mixture over the draws, or under the target."""
    divergence: tuple[float, ...] | None
    """Kullback-Leibler divergence of each mixture from the target, where that is known."""
    bic: tuple[float, ...] | None
    """Bayesian information criterion, where there are draws."""
    selected: int
    target: Density | Tabulated | None
    draws: Array | None = field(repr=False)
    meta_analysis: Any = field(default=None, repr=False)
    """The `MetaAnalysis` whose prediction is the target, if there is one."""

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
        """One row for each number of components."""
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


def _density_points(target: Density, family: Family) -> Points:
    from bgsd._priors.em import Points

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
    return Points(x[inside], mass / mass.sum(), 0.0)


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


def _draw_points(draws: Array, family: Family) -> Points:
    """Many draws are binned, and two points keep each bin's mass, mean and variance."""
    from bgsd._priors.em import Points

    count = len(draws)
    if draws.ndim > 1 or count <= 4 * _BINS:
        return Points(draws, np.full(count, 1 / count), 5 / count)
    position = np.sort(family.link.forward(draws))
    even = np.searchsorted(position, np.linspace(position[0], position[-1], _BINS)[:-1])
    first = np.union1d(even, np.arange(0, count, count // 100))
    size = np.diff(first, append=count)
    mean = np.add.reduceat(position, first) / size
    sd = np.sqrt(np.add.reduceat((position - np.repeat(mean, size)) ** 2, first) / size)
    x = family.link.back(np.r_[mean - sd, mean + sd])
    return Points(x, np.tile(size, 2) / (2 * count), 5 / count)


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
    """Fit mixtures of 1 to ``max_components`` components to a density or to samples.

    ``family`` is ``"beta"``, ``"gamma"``, ``"normal"``, or ``"normal_inverse_gamma"``, which takes
    samples of (mean, SD). ``select="kl"`` takes the smallest mixture whose divergence is within
    ``tolerance`` of the least, ``"bic"`` the least BIC, and a number that many components. A density
    is fitted by quadrature unless ``draws`` asks for a sample of it.
    """
    from bgsd._priors import em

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
    mixtures = list(itertools.islice(em.best_mixtures(kind, points), most))
    likelihood = np.array([np.sum(points.mass * em.log_density(m, points.x)) for m in mixtures])
    divergence = bic = None
    if target is not None and exact is not None:
        ratios = [log_pdf(target, exact.x) - em.log_density(m, exact.x) for m in mixtures]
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
    from bgsd._priors import em

    most = check.whole("max_components", max_components, 1, 10)
    most = most if select is None else check.whole("select", select, 1, most)
    tolerance = check.positive("tolerance", tolerance)
    t = np.linspace(-1, 1, 91) * np.arcsinh(4)  # the points crowd where a sharp peak may be
    x, mass = target.quantile(special.ndtr(np.sinh(t))), np.cosh(t) * np.exp(-(np.sinh(t) ** 2) / 2)
    inside = (x > max(family.link.lower, -1e150)) & (x < min(family.link.upper, 1e150))
    points = em.Points(x[inside], mass[inside] / mass[inside].sum(), 0.0)
    mixtures: list[Mixture] = []
    gaps = []
    for mixture in itertools.islice(em.best_mixtures(family, points), most):
        if mixture in mixtures:  # no start gave a better one, nor will any
            break
        mixtures.append(mixture)
        gaps.append(distance(mixture, target))
        if select is None and gaps[-1] < 0.99 * tolerance:
            break
    likelihood = [float(points.mass @ em.log_density(m, points.x)) for m in mixtures]
    own = float(points.mass @ np.log(target.pdf(points.x)))
    divergence = tuple(max(own - value, 0.0) for value in likelihood)
    selected = len(mixtures) if select else 1 + int(np.argmin(gaps))
    return PriorFit(tuple(mixtures), tuple(likelihood), divergence, None, selected, target, None)
