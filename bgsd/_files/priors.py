"""The ways in which a study or params file gives a prior."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from bgsd import _checks as check
from bgsd._analysis.effect_prior import effect_prior
from bgsd._checks import InputError
from bgsd._endpoints.base import Endpoint
from bgsd._files.reading import Document, under, word
from bgsd._files.sheets import Rows, readings
from bgsd._files.vocabulary import Number, Numbers, Probability, Section, Text, Whole, Word
from bgsd._files.vocabulary import parse_number as number
from bgsd._priors.arms import ArmPriors
from bgsd._priors.beta import BetaPrior
from bgsd._priors.density import FAMILIES, Density
from bgsd._priors.fitting import fit_prior
from bgsd._priors.mixture import Mixture
from bgsd._runtime import Array

_BAD_DRAW = re.compile(r"\d\.\d|^(#.*|-?inf(inity)?|nan|n/?a|null)$", re.IGNORECASE)


class Fitting(Section):
    max_components: Whole = 5
    select: Word = "kl"
    tolerance: Number = 1e-3

    def options(self) -> dict[str, Any]:
        return dict(self) | {"select": int(self.select) if self.select.isdecimal() else self.select}


class _Historical(Section):
    n: Whole
    events: Whole
    power: Probability


class PriorSection(Section):
    family: Word | None = None
    weight: Numbers = None
    a: Numbers = None
    b: Numbers = None
    mean: Number | None = None
    sd: Number | None = None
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

    def mixture(self, folder: Path) -> Mixture:
        borrowing, fitting = ("historical", "robust"), (self.fit or Fitting()).options()
        prior: Any
        if self.file is not None:
            self._only("file", *borrowing)
            prior = _read_rbest(folder / self.file.replace("\\", "/"))
        elif self.samples is not None:
            self._only("samples", "column", "fit", *borrowing)
            path = folder / self.samples.replace("\\", "/")
            try:
                prior = fit_prior(_read_draws(path, self.column), **fitting).prior
            except InputError as error:
                raise InputError("samples", str(path), str(error)) from None
        elif self.family is None:
            if self.historical is None:
                raise InputError("family", None, "is missing; or give samples, file or historical")
            self._only(*borrowing)
            prior = BetaPrior(1, 1)
        elif check.choice("family", self.family, ["beta", *FAMILIES]) == "beta":
            self._only("family", "a", "b", "weight", *borrowing)
            prior = BetaPrior(self.a, self.b, weight=self.weight)
        else:
            prior = fit_prior(self.density("fit", *borrowing), **fitting).prior
        if self.historical is not None:
            with under("historical"):
                prior = prior.update(**dict(self.historical))
        return prior.robust(self.robust) if self.robust else prior


class _ByArm(Section):
    control: PriorSection
    treatment: PriorSection | None = None
    effect: PriorSection | None = None


def arm_priors(given: Any, endpoint: Endpoint, folder: Path) -> ArmPriors:
    keys = {word(str(key)) for key in given} if isinstance(given, Mapping) else set()
    if not keys & _ByArm.model_fields.keys():
        section = PriorSection.parse(given, "prior")
        with under("prior"):
            return ArmPriors(both := section.mixture(folder), both)
    arms = _ByArm.parse(given, "prior")
    with under("prior.control"):
        control = arms.control.mixture(folder)
    if arms.treatment is not None and arms.effect is None:
        with under("prior.treatment"):
            return ArmPriors(control, arms.treatment.mixture(folder))
    if arms.effect is not None and arms.treatment is None:
        with under("prior.effect"):
            return effect_prior(endpoint, control, arms.effect.density())
    raise InputError("prior", sorted(keys), "needs control, and just one of treatment or effect")


def _read_rbest(path: Path) -> BetaPrior:
    try:
        data = Document(path).data
        kind, link = data["meta"]["class"], data["meta"].get("link", ["identity"])
        if "betaMix" in kind and "identity" in link:
            weight, a, b = ([number(value) for value in check.listed(row)] for row in data["comp"])
            return BetaPrior(a, b, weight=weight)
    except InputError as error:
        raise InputError("file", str(path), str(error)) from None
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError("file", str(path), "is not a mixture as RBesT writes it") from None
    problem = f"holds a {kind[0]} with link {link[0]}; a binary endpoint needs a plain betaMix"
    raise InputError("file", str(path), problem)


def _is_number(text: str) -> bool:
    with suppress(InputError):
        number(text)
        return True
    return False


def _draws_in(rows: Rows, column: str | None) -> Array:
    header: list[str] = []
    draws, at = [], None
    for line, cells in rows:
        # Under a header, something like a failed number is a bad draw and not a second header.
        damaged = header and any(_BAD_DRAW.search(cell) for cell in cells)
        if at is None and not damaged and not any(map(_is_number, cells)):
            if column not in header:
                header = [word(cell) for cell in cells]
            continue
        if at is None:
            named = [k for k, name in enumerate(header) if name]  # row names have no heading
            filled = [k for k, cell in enumerate(cells) if cell]
            if column is not None:
                at = header.index(check.choice("column", column, header))
            elif len(filled) == 1:
                at = filled[0]
            elif len(named) == 1 and named[0] > 0:
                at = named[0]
            elif len(cells) == 2 and cells[0] == "0" and cells[1].isdigit():
                at = -1  # one column, with decimal commas
            else:
                raise InputError("column", None, f"is needed, to choose among {header or cells}")
            width = max(len(cells), len(header))
        try:
            if any(cells[width:]) and at >= 0:
                raise InputError("", cells, "has more cells than the first row")
            draws.append(number(",".join(cells) if at < 0 else "".join(cells[at : at + 1])))
        except InputError as error:
            raise InputError(f"line {line}", error.value, error.problem) from None
    return np.array(draws)


def _read_draws(path: Path, column: str | None) -> Array:
    complaint = InputError("the file", None, "holds no numbers")
    for rows in readings(path):
        try:
            if len(draws := _draws_in(rows, column)):
                return draws
        except InputError as error:
            complaint = error
    raise complaint
