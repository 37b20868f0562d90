"""A study file's ``prior`` and ``design_prior``: which quantity each entry is about."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.beliefs import DesignPrior
from bgsd._design.endpoint import Endpoint
from bgsd._evidence.effect_prior import effect_prior
from bgsd._priors.arms import ArmPriors, both, origin_of, with_origin
from bgsd._priors.mixture import Mixture, fitted_by, rivals_of
from bgsd._study.paths import has_all_files
from bgsd._study.priors import PriorSection
from bgsd._study.reading import under, word
from bgsd._study.vocabulary import Section
from bgsd._study.vocabulary import parse_number as number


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
