"""A study file's ``prior`` and ``design_prior``: which quantity each entry is about."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import gathered, unwarned, warn, warn_of
from bgsd._design.endpoint import Endpoint, outcome_of
from bgsd._design.joint import JointPrior, suited
from bgsd._design.scenario import DesignPrior
from bgsd._evidence.posterior import as_approximation, effect_prior
from bgsd._priors.arms import ArmPriors, FlatPrior, for_arms, origin_of, stated_priors, with_origin
from bgsd._priors.densities import FAMILIES
from bgsd._priors.mixture import Mixture, as_robust_as, fitted_by, rivals_of
from bgsd._study.paths import has_all_files
from bgsd._study.priors import PriorSection, read_effect
from bgsd._study.reading import under, word
from bgsd._study.vocabulary import Flag, Section
from bgsd._study.vocabulary import parse_number as number


class _ByArm(Section):
    control: PriorSection | None = None
    treatment: PriorSection | None = None
    effect: Any = None
    independent_arms: Flag = False
    fitted_from: Any = None


class _Beliefs(Section):
    control: Any = None
    treatment: Any = None
    effect: Any = None


def _control_of_joint(section: PriorSection | None, endpoint: Endpoint, folder: Path) -> Any:
    """A density stays as typed, unless something is to be added to it."""
    if section is None:
        return None
    if section.family in FAMILIES and section.model_fields_set <= {
        "family",
        *FAMILIES[section.family].names,
    }:
        return section.density()
    return section.priors(endpoint, folder)(0)


def _with_effect(arms: _ByArm, endpoint: Endpoint, folder: Path) -> ArmPriors:
    effect, measure = read_effect(arms.effect, endpoint, folder)
    outcome = outcome_of(endpoint)
    if outcome.takes_joint and not arms.independent_arms:
        with under("prior.control"):
            control = _control_of_joint(arms.control, endpoint, folder)
        return suited(endpoint, JointPrior(control, effect, measure=measure))
    with under("prior.control"):
        control = arms.control.priors(endpoint, folder)(0) if arms.control else outcome.vague_prior
        if isinstance(control, FlatPrior):
            why = (
                "`independent_arms` fits each arm by itself; give one, or leave that key out"
                if outcome.takes_joint
                else "an unknown SD has no joint method; give one, or endpoint.sd"
            )
            raise InputError("", str(control), f"must be proper, because {why}")
    with under("prior.effect"):
        return effect_prior(endpoint, control, effect, measure=measure)


def _on_the_effect(arms: _ByArm, endpoint: Endpoint, folder: Path) -> ArmPriors:
    """For an estimate, ``effect`` holds the whole prior."""
    for key in sorted(arms.model_fields_set - {"effect", "fitted_from"}):
        subject = outcome_of(endpoint).subject
        problem = f"has no place: the analysis is of an estimate, so the prior is on the {subject}"
        raise InputError(f"prior.{key}", None, problem)
    given = arms.effect
    if isinstance(given, Mapping):
        given = {word(str(key)): value for key, value in given.items()}
        measure = word(str(given.pop("measure", endpoint.effect)))
        check.choice("prior.effect.measure", measure, [endpoint.effect])
    section = PriorSection.parse(given, "prior.effect")
    with under("prior.effect"):
        prior = section.priors(endpoint, folder)(1)
    return with_origin(for_arms(prior), borrowing=(section.borrowing,) * 2)


def _by_arm(arms: _ByArm, endpoint: Endpoint, folder: Path) -> ArmPriors:
    borrowing = [section.borrowing if section else "" for section in (arms.control, arms.treatment)]
    outcome = outcome_of(endpoint)
    if outcome.is_estimate:
        return _on_the_effect(arms, endpoint, folder)
    if endpoint.goal is not None:
        if arms.treatment is None or arms.control is not None or arms.effect is not None:
            problem = "must be one prior, for the arm's own value, since the goal is known"
            raise InputError("prior", sorted(arms.model_fields_set), problem)
        with under("prior.treatment"):
            own = arms.treatment.priors(endpoint, folder)(1)
        return with_origin(for_arms(own), borrowing=(borrowing[1],) * 2)
    if arms.effect is not None and arms.treatment is None:
        return with_origin(_with_effect(arms, endpoint, folder), borrowing=tuple(borrowing))
    if arms.control is None or arms.treatment is None or arms.effect is not None:
        problem = "needs control and treatment, or effect with or without control"
        if arms.effect is None:
            vague = outcome.vague_prior
            spelt = "flat" if isinstance(vague, FlatPrior) else "{family: beta, a: 1, b: 1}"
            problem += f". For an arm of which nothing is known, write {spelt}"
        raise InputError("prior", sorted(arms.model_fields_set), problem)
    with under("prior.control"):
        control = arms.control.priors(endpoint, folder)(0)
    with under("prior.treatment"):
        treatment = arms.treatment.priors(endpoint, folder)(1)
    return with_origin(ArmPriors(control, treatment), borrowing=tuple(borrowing))


def _is_alike(written: Any, redone: Any) -> bool:
    if not (isinstance(written, Mixture) and isinstance(redone, Mixture)):
        return bool(written == redone)
    levels = np.linspace(0.02, 0.98, 25)
    return bool(np.max(np.abs(written.cdf(redone.quantile(levels)) - levels)) <= 1e-3)


def _labelled(priors: ArmPriors, redone: ArmPriors, endpoint: Endpoint) -> ArmPriors | None:
    """The priors as they are written, with the fits of those redone, if the two agree."""
    arms: list[Any] = list(stated_priors(priors))
    borrowing = list(origin_of(redone).borrowing)
    for side, again in enumerate(stated_priors(redone)):
        if isinstance(again, Mixture) and again.fit:
            if not _is_alike(arms[side], again):
                return None
            arms[side] = fitted_by(arms[side], again.fit, rivals_of(again))
        elif borrowing[side] and not _is_alike(arms[side], again):
            borrowing[side] = ""
        if borrowing[side] and isinstance(again, Mixture):
            arms[side] = as_robust_as(arms[side], again)
    if isinstance(priors, JointPrior):
        effect, refitted = priors.on_effect, getattr(redone, "on_effect", None)
        if isinstance(refitted, Mixture) and _is_alike(effect, refitted):
            effect = fitted_by(effect, refitted.fit, ())
        priors = suited(endpoint, JointPrior(arms[0], effect, measure=priors.measure))
    else:
        priors = ArmPriors(*arms, share_outside=redone.share_outside)
    return with_origin(priors, borrowing=tuple(borrowing))


def _with_origins(priors: ArmPriors, source: Any, endpoint: Endpoint, folder: Path) -> ArmPriors:
    """The priors as they are written, with how they came about, if that can be redone."""
    keys = (
        {word(str(key)): own for key, own in source.items()} if isinstance(source, Mapping) else {}
    )
    # Two arms written out from a prior on the effect were each fitted by themselves.
    is_fitted = (
        "effect" in keys
        and outcome_of(endpoint).has_arm_priors
        and not isinstance(priors, JointPrior)
    )
    if has_all_files(source, folder) and (not is_fitted or "control" in keys):
        again = keys | {"independent_arms": True} if is_fitted else source
        try:
            with unwarned() as warned:
                labelled = _labelled(priors, _read(again, endpoint, folder), endpoint)
        except InputError as error:
            if error.key.rpartition(".")[2] != "samples":
                raise
            warn(f"The draws under `fitted_from` cannot be used, so it is ignored: {error}")
            return priors
        if labelled is None:
            warn(
                "The prior is not the one that `fitted_from` gives, so that key is ignored. The "
                "mixture is used as it is written."
            )
            return priors
        priors = labelled
        warn_of(warned)
    if is_fitted and has_all_files(keys["effect"], folder):
        priors = as_approximation(endpoint, priors, *read_effect(keys["effect"], endpoint, folder))
    return with_origin(priors, keys=source, folder=folder.resolve())


def arm_priors(given: Any, endpoint: Endpoint, folder: Path) -> ArmPriors:
    """The priors keep what was warned of here, so that every result can repeat it."""
    with gathered() as warned:
        priors = _read(given, endpoint, folder)
    return with_origin(priors, warnings=tuple(warned)) if warned else priors


def _read(given: Any, endpoint: Endpoint, folder: Path) -> ArmPriors:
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
    stated = (*stated_priors(priors), getattr(priors, "on_effect", None))
    if any(origin_of(priors).borrowing) or any(getattr(prior, "fit", None) for prior in stated):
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
