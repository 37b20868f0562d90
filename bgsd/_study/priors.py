"""The ways in which a study or params file gives a prior."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.beliefs import DesignPrior
from bgsd._design.endpoint import Endpoint, check_prior, outcome_of
from bgsd._evidence.effect_prior import effect_prior
from bgsd._models.registry import data_of, worth_of
from bgsd._priors.arms import (
    ArmPriors,
    FlatPrior,
    both,
    components,
    for_arms,
    origin_of,
    with_origin,
)
from bgsd._priors.density import FAMILIES, Density
from bgsd._priors.fitting import MIXTURES, fit_prior
from bgsd._priors.mixture import Mixture, fitted_by, rivals_of, updated
from bgsd._study.draws import read_draws
from bgsd._study.paths import has_all_files, located
from bgsd._study.rbest import read_rbest
from bgsd._study.reading import under, word
from bgsd._study.vocabulary import Number, Numbers, Probability, Section, Text, Whole, Word
from bgsd._study.vocabulary import parse_number as number

_BORROWING = ("historical", "robust")


class Fitting(Section):
    max_components: Whole = 5
    select: Word = "kl"
    tolerance: Number = 1e-3

    def options(self) -> dict[str, Any]:
        return dict(self) | {"select": int(self.select) if self.select.isdecimal() else self.select}


class _Historical(Section):
    power: Probability
    n: Whole | None = None
    events: Whole | None = None
    exposure: Number | None = None
    mean: Number | None = None
    sd: Number | None = None

    def added_to(self, prior: Any, endpoint: Endpoint, side: int) -> Mixture:
        data, family = data_of(endpoint), outcome_of(endpoint).family
        for key in sorted((self.model_fields_set - {"power"}) ^ data.by_arm.keys()):
            problem = "is missing" if key in data.by_arm else "does not belong here"
            keys = ", ".join(data.by_arm)
            raise InputError(key, getattr(self, key), f"{problem}; give {keys} and power")
        arm = worth_of(endpoint).evidence(family.discounted(data.arm(dict(self)), self.power), side)
        if isinstance(prior, Mixture):
            return updated(prior, arm)
        _, *columns = components(prior, family, arm)
        if np.isnan(columns[-1]).any():
            raise InputError("power", self.power, "leaves too few data to make a flat prior proper")
        return family.mixture(*columns)


class PriorSection(Section):
    family: Word | None = None
    weight: Numbers = None
    a: Numbers = None
    b: Numbers = None
    mean: Numbers = None
    sd: Numbers = None
    n: Numbers = None
    shape: Numbers = None
    rate: Numbers = None
    scale: Number | None = None
    df: Number | None = None
    lower: Number | None = None
    upper: Number | None = None
    samples: Text | None = None
    column: Word | None = None
    file: Text | None = None
    fit: Fitting | None = None
    historical: _Historical | None = None
    robust: Probability | None = None

    def _only(self, *keys: str) -> None:
        for key in sorted(self.model_fields_set - set(keys)):
            problem = f"does not belong in this prior, which takes {', '.join(keys)}"
            raise InputError(key, getattr(self, key), problem)

    def density(self, *also: str) -> Density:
        names = FAMILIES[check.choice("family", self.family, FAMILIES)].names
        self._only("family", *names, *also)
        given = {name: getattr(self, name) for name in names if name in self.model_fields_set}
        return Density(str(self.family), **given)

    def _conjugate(self, *also: str) -> Mixture:
        kind = MIXTURES[str(self.family)]
        self._only("family", *kind.names, "weight", *also)
        for name in set(kind.names) - self.model_fields_set:
            raise InputError(name, None, f"is needed for a {self.family} prior")
        return kind.mixture(*(getattr(self, name) for name in kind.names), weight=self.weight)

    def _from_file(self, family: str, folder: Path) -> Mixture:
        if self.file is not None:
            self._only("file", *_BORROWING)
            return read_rbest(located(folder, self.file), family)
        paired = family == "normal_inverse_gamma"
        self._only("samples", "fit", *_BORROWING, *(() if paired else ("column",)))
        path, options = located(folder, str(self.samples)), (self.fit or Fitting()).options()
        try:
            draws = [
                read_draws(path, name) for name in (("mean", "sd") if paired else [self.column])
            ]
            return fit_prior(
                np.transpose(draws) if paired else draws[0], family=family, **options
            ).prior
        except InputError as error:
            raise InputError("samples", str(path), str(error)) from None

    def _stated(self, endpoint: Endpoint, folder: Path) -> Any:
        family = outcome_of(endpoint).family.name
        if self.file is not None or self.samples is not None:
            return self._from_file(family, folder)
        if self.family is None:
            if self.historical is None:
                raise InputError("family", None, "is missing; or give samples, file or historical")
            self._only(*_BORROWING)
            return outcome_of(endpoint).vague_prior
        if check.choice("family", self.family, [*MIXTURES | FAMILIES, "flat"]) == "flat":
            self._only("family", *_BORROWING)
            return FlatPrior()
        if self.family in MIXTURES and (
            self.family not in FAMILIES or "mean" in outcome_of(endpoint).family.names
        ):
            return self._conjugate(*_BORROWING)
        options = (self.fit or Fitting()).options()
        return fit_prior(self.density("fit", *_BORROWING), family=family, **options).prior

    def priors(self, endpoint: Endpoint, folder: Path) -> Callable[[int], Any]:
        """The prior for the control (0) or the treatment (1) arm."""
        stated = self._stated(endpoint, folder)

        def for_arm(side: int) -> Any:
            prior = stated
            if self.historical is not None or self.robust:
                check_prior(endpoint, for_arms(prior))
            if self.historical is not None:
                with under("historical"):
                    prior = self.historical.added_to(prior, endpoint, side)
            if self.robust and isinstance(prior, FlatPrior):
                raise InputError("robust", self.robust, "needs a proper prior, and this is flat")
            return worth_of(endpoint).robust(prior, self.robust, side) if self.robust else prior

        return for_arm

    @property
    def borrowing(self) -> str:
        said = []
        if self.historical is not None:
            data = self.historical.model_dump(exclude={"power"}, exclude_none=True)
            listed = ", ".join(f"{key} {value:,.10g}" for key, value in data.items())
            said.append(f"historical data ({listed}) at a power of {self.historical.power:g}")
        if self.robust:
            said.append(f"a vague component of weight {self.robust:g}")
        return " and ".join(said)

    def belief(self, endpoint: Endpoint, folder: Path, key: str) -> Mixture | Density:
        """A distribution to draw true values from, so a density needs no fitting."""
        if self.family in FAMILIES and not self.weight and not self.historical and not self.robust:
            return self.density()
        if key != "effect":
            return self.priors(endpoint, folder)(int(key == "treatment"))
        if self.samples is not None:
            return self._from_file("gamma" if endpoint.no_effect else "normal", folder)
        check.choice("family", self.family, MIXTURES | FAMILIES)
        return self._conjugate()


class _ByArm(Section):
    control: PriorSection
    treatment: PriorSection | None = None
    effect: PriorSection | None = None
    fitted_from: Any = None


class _Beliefs(Section):
    control: Any
    treatment: Any = None
    effect: Any = None


def _by_arm(arms: _ByArm, endpoint: Endpoint, folder: Path) -> ArmPriors:
    if (arms.treatment is None) == (arms.effect is None):
        problem = "needs control, and just one of treatment or effect"
        raise InputError("prior", sorted(arms.model_fields_set), problem)
    with under("prior.control"):
        control = arms.control.priors(endpoint, folder)(0)
    if arms.treatment is not None:
        with under("prior.treatment"):
            treatment = arms.treatment.priors(endpoint, folder)(1)
        borrowing = arms.control.borrowing, arms.treatment.borrowing
        return with_origin(ArmPriors(control, treatment), borrowing=borrowing)
    with under("prior.effect"):
        assert arms.effect is not None
        priors = effect_prior(endpoint, control, arms.effect.density())
    return with_origin(priors, borrowing=(arms.control.borrowing, ""))


def _is_alike(written: Any, redone: Any) -> bool:
    if not (isinstance(written, Mixture) and isinstance(redone, Mixture)):
        return bool(written == redone)
    levels = np.linspace(0.02, 0.98, 25)
    return bool(np.max(np.abs(written.cdf(redone.quantile(levels)) - levels)) <= 1e-3)


def _with_origins(priors: ArmPriors, source: Any, endpoint: Endpoint, folder: Path) -> ArmPriors:
    """The mixtures as they are written, with how they came about, if that can be redone."""
    if has_all_files(source, folder):
        redone = arm_priors(source, endpoint, folder)
        arms: list[Any] = list(both(priors))
        borrowing = list(origin_of(redone).borrowing)
        for side, again in enumerate(both(redone)):
            if isinstance(again, Mixture) and again.fit:
                if not _is_alike(arms[side], again):
                    check.warn(
                        "The prior is not the one that `fitted_from` gives, so that key is ignored."
                    )
                    return priors
                arms[side] = fitted_by(arms[side], again.fit, rivals_of(again))
            elif borrowing[side] and not _is_alike(arms[side], again):
                borrowing[side] = ""
        outside = redone.share_outside
        priors = with_origin(ArmPriors(*arms, share_outside=outside), borrowing=tuple(borrowing))
    return with_origin(priors, keys=source, folder=folder.resolve())


def arm_priors(given: Any, endpoint: Endpoint, folder: Path) -> ArmPriors:
    keys = {word(str(key)) for key in given} if isinstance(given, Mapping) else set()
    if keys & _ByArm.model_fields.keys():
        arms = _ByArm.parse(given, "prior")
        priors = _by_arm(arms, endpoint, folder)
        if arms.fitted_from is not None:
            return _with_origins(priors, arms.fitted_from, endpoint, folder)
    else:
        section = PriorSection.parse(given, "prior")
        with under("prior"):
            control, treatment = map(section.priors(endpoint, folder), (0, 1))
            priors = with_origin(ArmPriors(control, treatment), borrowing=(section.borrowing,) * 2)
    if any(origin_of(priors).borrowing) or any(
        getattr(prior, "fit", None) for prior in both(priors)
    ):
        return with_origin(priors, keys=given, folder=folder.resolve())
    return priors


def design_prior(given: Any, endpoint: Endpoint, folder: Path) -> DesignPrior:
    beliefs: dict[str, Any] = {}
    for key, value in dict(_Beliefs.parse(given, "design_prior")).items():
        place = f"design_prior.{key}"
        with under(place):
            if isinstance(value, Mapping):
                beliefs[key] = PriorSection.parse(value, place).belief(endpoint, folder, key)
            elif value is not None:
                beliefs[key] = number(value)
    return DesignPrior(**beliefs)
