"""A study file's prior on the effect."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.endpoint import Effect, Endpoint
from bgsd._design.joint import effect_from_draws
from bgsd._priors.density import Density
from bgsd._priors.log_normal import LogNormalPrior
from bgsd._priors.mixture import Mixture
from bgsd._priors.normal import NormalPrior
from bgsd._study.draws import read_draws
from bgsd._study.paths import located
from bgsd._study.priors import Fitting, PriorSection
from bgsd._study.reading import under, word


def _only(section: PriorSection, *keys: str) -> None:
    for key in sorted(section.model_fields_set - set(keys)):
        problem = f"does not belong in this prior, which takes {', '.join(keys)} and measure"
        raise InputError(key, section.model_dump(exclude_unset=True)[key], problem)


def _stated(section: PriorSection, measure: Effect, folder: Path) -> Mixture | Density:
    if section.samples is not None:
        _only(section, "samples", "column", "fit")
        paths = [located(folder, name) for name in check.listed(section.samples)]
        try:
            draws = read_draws(paths, section.column)
            return effect_from_draws(draws, measure, **(section.fit or Fitting()).given())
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
    effects, name = endpoint._outcome.effects, endpoint.effect
    if isinstance(given, Mapping):
        given = {word(str(key)): value for key, value in given.items()}
        name = check.choice("prior.effect.measure", word(str(given.pop("measure", name))), effects)
    section = PriorSection.parse(given, "prior.effect")
    with under("prior.effect"):
        return _stated(section, effects[name], folder), name
