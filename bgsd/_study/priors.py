"""The ways in which a study or params file gives the prior of one quantity."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.endpoint import Endpoint, check_prior, outcome_of
from bgsd._models.registry import data_of, worth_of
from bgsd._priors.arms import (
    FlatPrior,
    components,
    for_arms,
)
from bgsd._priors.density import FAMILIES, Density
from bgsd._priors.fitting import MIXTURES, fit_prior
from bgsd._priors.mixture import Mixture, updated
from bgsd._study.draws import read_draws
from bgsd._study.paths import located
from bgsd._study.rbest import read_rbest
from bgsd._study.reading import under
from bgsd._study.vocabulary import Number, Numbers, Probability, Section, Text, Whole, Word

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
