"""The ways in which a study or params file gives the prior of one quantity."""

import functools
import math
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pydantic

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import warn
from bgsd._base.runtime import Array
from bgsd._design.endpoint import Effect, Endpoint, check_prior, outcome_of
from bgsd._design.joint import effect_from_draws
from bgsd._evidence.meta_analysis import MetaAnalysis, analyse_trials, check_model
from bgsd._models.registry import data_of
from bgsd._priors.arms import FlatPrior, components, for_arms
from bgsd._priors.conjugate import LogNormalPrior, NormalPrior
from bgsd._priors.densities import FAMILIES, Density
from bgsd._priors.fitting import MIXTURES, fit_prior
from bgsd._priors.mixture import DEFAULT_VAGUE, Arm, Mixture, updated
from bgsd._study.paths import located
from bgsd._study.reading import Document, under, word
from bgsd._study.trials import read_trials
from bgsd._study.vocabulary import Number, Numbers, Probability, Section, Text, Texts, Whole, Word
from bgsd._study.vocabulary import parse_number as number

_CLASSES = {"beta": "betaMix", "gamma": "gammaMix", "normal": "normMix"}
# Exponential times and Poisson counts update a gamma prior on the rate alike.
_LIKELIHOODS = {"beta": ["binomial"], "gamma": ["poisson", "exp"], "normal": ["normal"]}


def _rescaled(weights: list[float], path: Path) -> list[float]:
    """Weights may have been saved with as little as one digit."""
    total = sum(check.probability("weight", weight) for weight in weights)
    digits = next((d for d in (1, 2, 3) if all(round(w, d) == w for w in weights)), 4)
    if not total or abs(total - 1) > len(weights) * 0.5 * 10**-digits + 1e-12:
        raise InputError("weight", weights, f"sums to {total:.6g}, which rounding cannot explain")
    if abs(total - 1) > 0.025 or (0 in weights and digits < 3):
        lost = ", and a component of weight 0 is left out" if 0 in weights else ""
        warn(
            f"The weights in {path.name} are rounded, and sum to {total:.4g}. They are rescaled as "
            f"RBesT does{lost}; save it with more `digits` to keep the prior as it was."
        )
    return weights if abs(total - 1) < 1e-12 else [weight / total for weight in weights]


def _check_likelihood(meta: dict[str, Any], endpoint: Endpoint, path: Path) -> None:
    outcome = outcome_of(endpoint)
    allowed = _LIKELIHOODS[outcome.family.name]
    own = outcome.rbest_likelihood
    for stated in check.listed(meta.get("likelihood", own)):
        if stated not in allowed:
            raise InputError("likelihood", stated, f"disagrees with this {endpoint.type} endpoint")
        if stated == "exp" != own:
            warn(
                f"{path.name} is a prior on the hazard of exponential times, and the study counts "
                "events. It is used as a prior on their rate; check the unit of time."
            )


def _check_sigma(meta: dict[str, Any], endpoint: Endpoint, path: Path, side: int) -> None:
    for stated in check.listed(meta.get("sigma") or ()) if outcome_of(endpoint).arms else ():
        sd = data_of(endpoint).for_update(Arm(1, 0), side).size ** -0.5
        if not math.isclose(number(stated), sd, rel_tol=0.005):
            warn(
                f"{path.name} was made for an outcome whose SD (sigma) is {number(stated):g}, and "
                f"the study's is {sd:g}. The study's is used, for the data, the effective sample "
                "size and any robust component; check that the units agree."
            )


def _read_rbest(path: Path, endpoint: Endpoint, side: int) -> Mixture:
    family = outcome_of(endpoint).family
    if family.name == "log_normal":
        problem = (
            "does not say whether it is on the ratio or its log; give its components as log_normal"
        )
        raise InputError("file", str(path), problem)
    try:
        data = Document(path).data
        meta = data["meta"]
        kind, link = (check.listed(own) for own in (meta["class"], meta.get("link", "identity")))
        if _CLASSES.get(family.name, "?") in kind and "identity" in link:
            weight, *columns = ([number(v) for v in check.listed(row)] for row in data["comp"])
            _check_likelihood(meta, endpoint, path)
            _check_sigma(meta, endpoint, path, side)
            return family.mixture(*columns, weight=_rescaled(weight, path))
        needed = f"a plain {_CLASSES[family.name]}" if family.name in _CLASSES else "endpoint.sd"
        for sigma in check.listed(meta.get("sigma") or ()) if family.name not in _CLASSES else ():
            needed += f" for such a prior, which the file gives as {sigma}"
        problem = f"holds a {kind[0]} with link {link[0]}; this endpoint needs {needed}"
    except InputError as error:
        problem = str(error)
    except (KeyError, IndexError, TypeError, ValueError, AttributeError):
        problem = "is not a mixture as RBesT writes it"
    raise InputError("file", str(path), problem)


_BORROWING = ("historical", "robust", "vague")


class _Fitting(Section):
    max_components: Whole = 5
    select: Word = "kl"
    tolerance: Number = 1e-3

    def options(self) -> dict[str, Any]:
        return dict(self) | {"select": int(self.select) if self.select.isdecimal() else self.select}

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in self.options().items() if key in self.model_fields_set}


class _Historical(Section):
    power: Probability
    n: Whole | None = None
    events: Whole | None = None
    exposure: Number | None = None
    mean: Number | None = None
    sd: Number | None = None
    estimate: Number | None = None
    log_ratio: Number | None = None
    se: Number | None = None

    def added_to(self, prior: Any, endpoint: Endpoint, side: int) -> Mixture:
        data, family = data_of(endpoint), outcome_of(endpoint).family
        for key in sorted((self.model_fields_set - {"power"}) ^ data.by_arm.keys()):
            problem = "is missing" if key in data.by_arm else "does not belong here"
            keys = ", ".join(data.by_arm)
            raise InputError(key, getattr(self, key), f"{problem}; give {keys} and power")
        arm = data_of(endpoint).for_update(
            family.discounted(data.arm(dict(self)), self.power), side
        )
        if isinstance(prior, Mixture):
            return updated(prior, arm)
        _, *columns = components(prior, family, arm)
        if np.isnan(columns[-1]).any():
            raise InputError("power", self.power, "leaves too few data to make a flat prior proper")
        return family.mixture(*columns)


class _Density(Section):
    family: Word | None = None
    mean: Numbers = None
    sd: Numbers = None
    scale: Number | None = None
    df: Number | None = None
    lower: Number | None = None
    upper: Number | None = None

    def _only(self, *keys: str) -> None:
        for key in sorted(self.model_fields_set - set(keys)):
            problem = f"does not belong in this prior, which takes {', '.join(keys)}"
            raise InputError(key, self.model_dump(exclude_unset=True)[key], problem)

    def density(self, *also: str) -> Density:
        names = FAMILIES[check.choice("family", self.family, FAMILIES)].names
        self._only("family", *names, *also)
        given = {name: getattr(self, name) for name in names if name in self.model_fields_set}
        return Density(str(self.family), **given)


class _Stated(_Density):
    """A density, or a conjugate mixture."""

    weight: Numbers = None
    a: Numbers = None
    b: Numbers = None
    n: Numbers = None
    shape: Numbers = None
    rate: Numbers = None

    def conjugate(self, *also: str) -> Mixture:
        kind = MIXTURES[str(self.family)]
        self._only("family", *kind.names, "weight", *also)
        for name in set(kind.names) - self.model_fields_set:
            raise InputError(name, None, f"is needed for a {self.family} prior")
        return kind.mixture(*(getattr(self, name) for name in kind.names), weight=self.weight)


class _MetaAnalysis(Section):
    trials: Any
    as_read: Any = None
    mean: _Density
    heterogeneity: _Density

    def _trials(self, endpoint: Endpoint, folder: Path) -> tuple[list[dict[str, Any]], list[str]]:
        """A saved study has its file's trials ``as_read``, and they made the prior that it holds."""
        if not isinstance(self.trials, str | os.PathLike):
            return read_trials(endpoint, self.trials)
        path = located(folder, str(self.trials).strip())
        if self.as_read is None:
            try:
                return read_trials(endpoint, path)
            except InputError as error:
                raise InputError("trials", None, str(error)) from None
        kept, _ = read_trials(endpoint, self.as_read)
        with suppress(InputError):
            found, notes = read_trials(endpoint, path) if path.exists() else (kept, [])
            if found == kept:
                return kept, notes
        changed = f"{path.name} has changed since the study was saved"
        return kept, [f"{changed}; the trials under `as_read` are used."]

    def analysis(
        self, endpoint: Endpoint, folder: Path, fitting: dict[str, Any], side: int
    ) -> MetaAnalysis:
        with under("mean"):
            mean = self.mean.density()
        with under("heterogeneity"):
            heterogeneity = self.heterogeneity.density()
        check_model(endpoint, mean, heterogeneity)
        trials, notes = self._trials(endpoint, folder)
        return analyse_trials(endpoint, trials, mean, heterogeneity, fitting, side, notes)


class PriorSection(_Stated):
    samples: Texts = None
    column: Text | None = None
    hidden_rows: Word | None = None
    file: Text | None = None
    fit: _Fitting | None = None
    historical: _Historical | None = None
    robust: Probability | None = None
    vague: _Stated | None = None
    meta_analysis: _MetaAnalysis | None = None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _flat_as_a_word(cls, given: Any) -> Any:
        return {"family": "flat"} if isinstance(given, str) and word(given) == "flat" else given

    def draws(self, paths: list[Path], column: str | None, takes_percent: bool) -> Array:
        from bgsd._study.draws import read_draws  # which loads pandas

        if self.hidden_rows is not None:
            check.choice("hidden_rows", self.hidden_rows, ("use", "skip"))
        return read_draws(paths, column, self.hidden_rows, takes_percent)

    def _from_samples(self, family: str, folder: Path, on_effect: bool = False) -> Mixture:
        paired = family == "normal_inverse_gamma"
        self._only("samples", "hidden_rows", "fit", *_BORROWING, *(() if paired else ("column",)))
        paths = [located(folder, name) for name in check.listed(self.samples)]
        fitting = self.fit or _Fitting()
        options = fitting.options()
        if on_effect and not fitting.model_fields_set & {"select", "tolerance"}:
            options["select"] = "bic"  # as in `effect_from_draws`
        try:
            draws = [
                self.draws(paths, name, not family.startswith("normal"))
                for name in (("mean", "sd") if paired else [self.column])
            ]
            return fit_prior(
                np.transpose(draws) if paired else draws[0], family=family, **options
            ).prior
        except InputError as error:
            raise InputError("samples", ", ".join(map(str, paths)), str(error)) from None

    def _stated(self, endpoint: Endpoint, folder: Path, side: int) -> Any:
        outcome = outcome_of(endpoint)
        family = outcome.family.name
        if self.meta_analysis is not None:
            self._only("meta_analysis", "fit", *_BORROWING)
            fitting = (self.fit or _Fitting()).given()
            with under("meta_analysis"):
                return self.meta_analysis.analysis(endpoint, folder, fitting, side).prior
        if self.file is not None:
            self._only("file", *_BORROWING)
            return _read_rbest(located(folder, self.file), endpoint, side)
        if self.samples is not None:
            return self._from_samples(family, folder, outcome.is_estimate)
        if self.family is None:
            if self.historical is None:
                problem = "is missing; or give samples, file, historical or meta_analysis"
                raise InputError("family", None, problem)
            self._only(*_BORROWING)
            return outcome.vague_prior
        if check.choice("family", self.family, [*MIXTURES | FAMILIES, "flat"]) == "flat":
            self._only("family", *_BORROWING)
            return FlatPrior()
        is_normal = self.family == "normal" and "mean" in outcome.family.names
        if self.family in (MIXTURES.keys() - FAMILIES.keys()) | {family} or is_normal:
            return self.conjugate(*_BORROWING)
        options = (self.fit or _Fitting()).options()
        return fit_prior(self.density("fit", *_BORROWING), family=family, **options).prior

    def _made_robust(self, prior: Any, endpoint: Endpoint, side: int) -> Mixture:
        assert self.robust
        if not isinstance(prior, Mixture):
            raise InputError("robust", self.robust, f"needs a proper prior, and this is {prior}")
        family = outcome_of(endpoint).family
        if self.vague is not None:
            with under("vague"):
                check.choice("family", self.vague.family, [family.name])
                if not isinstance(vague := self.vague.conjugate(), Mixture):
                    raise InputError("rate", 0, "must be above 0, for the weight to have a meaning")
            return prior.robust(self.robust, vague)
        if self.file is not None and family.vague_note:
            warn(f"The robust component {family.vague_note}. `vague` gives another.")
        return data_of(endpoint).robust(prior, self.robust, side)

    def priors(self, endpoint: Endpoint, folder: Path) -> Callable[[int], Any]:
        """The prior for the control (0) or the treatment (1) arm."""
        if self.vague is not None and self.robust is None:
            raise InputError("robust", None, "is missing; it gives the weight of `vague`")
        stated = functools.cache(functools.partial(self._stated, endpoint, folder))
        # The arms share what is stated, unless it draws on a known SD that differs between them.
        control, treatment = (data_of(endpoint).for_update(Arm(1, 0), side) for side in (0, 1))
        by_side = control != treatment and bool(self.meta_analysis or self.file)

        def for_arm(side: int) -> Any:
            prior = stated(side if by_side else 0)
            if self.historical is not None or self.robust:
                check_prior(endpoint, for_arms(prior))
            if self.historical is not None:
                with under("historical"):
                    prior = self.historical.added_to(prior, endpoint, side)
            return self._made_robust(prior, endpoint, side) if self.robust else prior

        return for_arm

    @property
    def borrowing(self) -> str:
        said = []
        if self.historical is not None:
            data = self.historical.model_dump(exclude={"power"}, exclude_none=True)
            listed = ", ".join(f"{key} {value:,.10g}" for key, value in data.items())
            if data.keys() == {"events", "n"}:
                listed = "{events:,.10g} events in {n:,.10g} patients".format_map(data)
            said.append(
                f"historical data ({listed}) discounted by a power of {self.historical.power:g}"
            )
        if self.robust:
            part = DEFAULT_VAGUE if self.vague is None else "the study's own vague component"
            said.append(f"{part} of weight {self.robust:g}")
        return " and ".join(said)

    def belief(self, endpoint: Endpoint, folder: Path, key: str) -> Mixture | Density:
        """A distribution to draw true values from, so a density needs no fitting."""
        if self.family in FAMILIES and not (
            self.weight or self.historical or self.robust or self.vague or self.meta_analysis
        ):
            return self.density()
        if key != "effect":
            return self.priors(endpoint, folder)(int(key == "treatment"))
        if self.samples is not None:
            return self._from_samples("gamma" if endpoint.no_effect else "normal", folder)
        check.choice("family", self.family, MIXTURES | FAMILIES)
        return self.conjugate()


def _only(section: PriorSection, *keys: str) -> None:
    for key in sorted(section.model_fields_set - set(keys)):
        problem = f"does not belong in this prior, which takes {', '.join(keys)} and measure"
        raise InputError(key, section.model_dump(exclude_unset=True)[key], problem)


def _stated(section: PriorSection, measure: Effect, folder: Path) -> Mixture | Density:
    if section.samples is not None:
        _only(section, "samples", "column", "hidden_rows", "fit")
        paths = [located(folder, name) for name in check.listed(section.samples)]
        try:
            draws = section.draws(paths, section.column, measure.is_ratio)
            return effect_from_draws(draws, measure, **(section.fit or _Fitting()).given())
        except InputError as error:
            raise InputError("samples", ", ".join(map(str, paths)), str(error)) from None
    if section.family is None and section.file is not None:
        _only(section, "family", "samples")
    is_mixture = section.weight is not None or any(map(check.is_list, (section.mean, section.sd)))
    if not is_mixture:
        return section.density()
    kind = {"normal": NormalPrior, "log_normal": LogNormalPrior}
    _only(section, "family", "mean", "sd", "weight")
    mixture: Mixture = kind[check.choice("family", section.family, kind)](
        section.mean, section.sd, weight=section.weight
    )
    return mixture


def read_effect(given: Any, endpoint: Endpoint, folder: Path) -> tuple[Mixture | Density, str]:
    """The prior, and the name of the measure on which it lies."""
    effects, name = outcome_of(endpoint).effects, endpoint.effect
    if isinstance(given, Mapping):
        given = {word(str(key)): value for key, value in given.items()}
        name = check.choice("prior.effect.measure", word(str(given.pop("measure", name))), effects)
    section = PriorSection.parse(given, "prior.effect")
    with under("prior.effect"):
        return _stated(section, effects[name], folder), name
