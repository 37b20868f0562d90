"""From a study file's keys to a design and its scenarios."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, create_model

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.design import Design
from bgsd._design.endings import BY_CRITERIA
from bgsd._design.endpoint import (
    Endpoint,
    has_default_model,
    outcome_of,
    refusal_of,
    with_arm_model,
)
from bgsd._design.joint import suited
from bgsd._design.looks import CONTINUOUS, Looks
from bgsd._design.names import Names
from bgsd._design.own_trials import OwnTrials
from bgsd._design.recruitment import Timeline
from bgsd._design.rules import AnyOf, Criterion, Equivalence, Predictive
from bgsd._design.scenario import Scenario
from bgsd._design.targets import Spending, Targets
from bgsd._models.registry import MODELS, truth_of
from bgsd._study.arm_priors import arm_priors, design_prior
from bgsd._study.data.block import read_block
from bgsd._study.data.options import DataOptions
from bgsd._study.figure_keys import read_figures
from bgsd._study.migration import earlier_targets
from bgsd._study.models import unless_ambiguous, unless_prior_is_lost, with_default_model
from bgsd._study.paths import located
from bgsd._study.reading import under, word
from bgsd._study.spelling import FORMAT_VERSION
from bgsd._study.vocabulary import (
    ByLook,
    Flag,
    Number,
    Probability,
    Ratio,
    Section,
    Text,
    Whole,
    Word,
    is_null,
    section_of,
)


class _Spending(Section):
    spending: Word
    parameter: Number | None = None


_TargetsSection: Any = section_of(
    Targets,
    alpha=Probability,
    power=Probability | None,
    scenario=(Text, ""),  # which may be named "null"
    weights=dict[Text, Number] | None,
    hold_in=Annotated[list[Text], BeforeValidator(check.listed)] | None,
)


def _word_or_spending(key: str, given: Any) -> str | Spending:
    if not isinstance(given, Mapping):
        return word(str(given))
    spending = _Spending.parse(given, key)
    try:
        return Spending(spending.spending, spending.parameter)
    except InputError as error:
        raise InputError(f"{key}.{error.key.split('.')[-1]}", error.value, error.problem) from None


def read_targets(section: _TargetsSection) -> Targets:
    keys = dict(section) | {"scenario": section.scenario or None}
    for key in ("boundary", "futility"):
        keys[key] = _word_or_spending(f"calibrate.{key}", keys[key])
    return Targets(**keys)


class RecordSection(Section):
    """What ``bgsd calibrate`` writes under ``calibrated``."""

    targets: _TargetsSection
    method: Word
    trials: Whole | None = None
    seed: Whole | None = None
    version: Text
    first_looks: list[Number]
    notes: list[Text] = []
    fingerprints: dict[Text, Text]


_Endpoint: Any = create_model(
    "_Endpoint",
    __base__=section_of(*(kind.endpoint for kind in reversed(MODELS.values()))),
    type=(Word, ...),
)
_Equivalence: Any = section_of(Equivalence)
_Names: Any = section_of(Names, **{own.name: Text | None for own in dataclasses.fields(Names)})
_Predictive: Any = section_of(Predictive)
_Scenario: Any = section_of(Scenario, name=Text)
_Timeline: Any = section_of(Timeline, unit=Text, dropout=Probability)


class _Looks(Section):
    patients: list[Whole] | None = None
    count: Whole | None = None
    fractions: list[Probability] | None = None
    max: Whole | None = None
    events: Any = None
    time: Any = None
    information: Any = None
    control: list[Whole] | None = None
    treatment: list[Whole] | None = None
    enrolled: list[Whole] | None = None
    with_outcome: list[Whole] | None = None


class _Continuous(Section):
    patients: list[Number] | None = None
    count: Whole | None = None
    fractions: list[Probability] | None = None
    max: Number | None = None


class _Criterion(Section):
    probability: ByLook
    margin: ByLook = ()  # left out is no effect, and null switches the rule off


class _Any(Section):
    any: list[Any]


class _Piece(Section):
    start: Number = Field(alias="from")
    rate: Number


class _Rates(Section):
    recruitment_rate: list[_Piece]


class _Rate(Section):
    recruitment_rate: Number


class _Study(Section):
    version: Whole | None = None
    title: Text = ""
    names: _Names | None = None
    endpoint: _Endpoint
    prior: Any = None
    looks: Any
    allocation: Ratio = 1.0
    efficacy: Any = None
    futility: Any = None
    harm: Any = None
    equivalence: _Equivalence | None = None
    on_conflict: Word = "continue"
    futility_at_end: Flag = False
    predictive: _Predictive | None = None
    binding: Flag = False
    scenarios: list[_Scenario] | None = None
    timeline: _Timeline | None = None
    calibrate: _TargetsSection | None = None
    design_prior: Any = None
    data: Any = None
    off_plan: Word = "hold"
    figures: Any = None


def _endpoint(section: Any, is_format_1: bool) -> Endpoint:
    kind = MODELS[check.choice("endpoint.type", section.type, MODELS)].endpoint
    keys = {key: getattr(section, key) for key in section.model_fields_set - {"type"}}
    for key in sorted(
        keys.keys() - {field.name for field in dataclasses.fields(kind) if field.init}
    ):
        raise InputError(
            f"endpoint.{key}", keys[key], f"does not apply to this {kind.type} endpoint"
        )
    endpoint = kind(**keys)
    if is_format_1 and "model" not in keys and getattr(endpoint, "model", None):
        return kind(**keys | {"model": outcome_of(endpoint).conjugate_model})
    return endpoint


def _looks(given: Any, unit: str = "patients") -> Looks:
    keys = given if isinstance(given, Mapping) else {"patients": check.listed(given)}
    key = "looks" if unit == "patients" else f"looks.{unit}"
    try:
        looks: Any = (_Continuous if unit in CONTINUOUS else _Looks).parse(keys, key)
    except InputError as error:
        raise InputError(
            error.key.replace(f"{key}.patients", key), error.value, error.problem
        ) from None
    match sorted(looks.model_fields_set):
        case ["patients"]:
            return Looks(looks.patients, unit)
        case ["count", "max"]:
            return Looks.equal(looks.count, looks.max, unit)
        case ["fractions", "max"]:
            return Looks.fractions(looks.fractions, looks.max, unit)
        case ["control", "treatment"] if unit == "patients":
            return Looks.by_arm(looks.control, looks.treatment)
        case ["enrolled"] | ["enrolled", "with_outcome"] if unit == "patients":
            return Looks.pending(looks.enrolled, looks.with_outcome)
        case ["events" | "time" | "information" as other] if unit == "patients":
            return _looks(getattr(looks, other), other)
    problem = "must be a list, or count and max, or fractions and max"
    more = (
        ", or control and treatment, or enrolled, or events, time or information"
        if unit == "patients"
        else ""
    )
    raise InputError(key, given, problem + more)


def criterion(given: Any, key: str) -> Criterion:
    section = _Criterion.parse(given, key)
    with under(key):
        stated = Criterion(section.probability, None if section.margin == () else section.margin)
    return Criterion(None) if section.margin is None else stated


def _rule(given: Any, key: str) -> AnyOf:
    def group(items: Any, place: str) -> list[Criterion]:
        return [criterion(item, f"{place}.{n}") for n, item in enumerate(check.listed(items), 1)]

    if is_null(given) or (check.is_list(given) and not len(given)):
        return AnyOf()
    if isinstance(given, Mapping) and "any" in map(word, map(str, given)):
        groups = enumerate(_Any.parse(given, key).any, 1)
        return AnyOf(*(group(items, f"{key}.any.{n}") for n, items in groups))
    return AnyOf(group(given, key))


def _predictive(section: _Predictive, endpoint: Endpoint, folder: Path) -> Predictive:
    with under("predictive"):
        prior = (
            None
            if section.prior is None
            else suited(endpoint, arm_priors(section.prior, endpoint, folder))
        )
    return Predictive(**dict(section) | {"prior": prior})


def _timeline(section: _Timeline) -> Timeline:
    given = {"recruitment_rate": section.recruitment_rate}
    rate: Any
    if check.is_list(section.recruitment_rate):
        rate = [(p.start, p.rate) for p in _Rates.parse(given, "timeline").recruitment_rate]
    else:
        rate = _Rate.parse(given, "timeline").recruitment_rate
    return Timeline(**dict(section) | {"recruitment_rate": rate})


def check_version(version: int, latest: int) -> None:
    if not 1 <= version <= latest:
        raise InputError(
            "version",
            version,
            f"is no format that this bgsd knows, whose latest is {latest}; upgrade bgsd to open it",
        )


def _design(study: _Study, endpoint: Endpoint, folder: Path) -> Design:
    if "allocation" in study.model_fields_set and not outcome_of(endpoint).arms:
        problem = "divides patients between arms, and an estimate has none; allow for it in `sd`"
        raise InputError("allocation", study.allocation, problem)
    return Design(
        endpoint,
        _looks(study.looks),
        **{rule: _rule(getattr(study, rule), rule) for rule in BY_CRITERIA},
        names=study.names and Names(**dict(study.names)),
        prior=None if study.prior is None else arm_priors(study.prior, endpoint, folder),
        allocation=study.allocation,
        binding=study.binding,
        futility_at_end=study.futility_at_end,
        equivalence=Equivalence(**dict(study.equivalence)) if study.equivalence else None,
        on_conflict=study.on_conflict,
        predictive=_predictive(study.predictive, endpoint, folder) if study.predictive else None,
        timeline=_timeline(study.timeline) if study.timeline else None,
    )


def _own_trials(
    section: Any, design: Design, options: DataOptions, folder: Path
) -> OwnTrials | None:
    if (given := section.simulated) is None:
        return None
    from bgsd._study.own_trials import read_own_trials  # only now, since it loads pandas

    if isinstance(given, str | os.PathLike):
        given = located(folder, str(given).strip())
    if not isinstance(given, OwnTrials):
        given = read_own_trials(given, section.name, design.looks.unit, options)
    return dataclasses.replace(given, is_accepted="bias" in options.accept)


def study_arguments(data: Any, folder: Path, is_earlier: bool) -> dict[str, Any]:
    """What `Study` takes. Unless it names its format, a study that ``is_earlier`` is in format 1."""
    study = _Study.parse(data)
    version = (1 if is_earlier else FORMAT_VERSION) if study.version is None else study.version
    check_version(version, FORMAT_VERSION)
    endpoint = _endpoint(study.endpoint, version == 1)
    if has_default_model(endpoint):
        design = with_default_model(endpoint, study.prior, lambda own: _design(study, own, folder))
    else:
        design = _design(study, endpoint, folder)
    design = unless_prior_is_lost(design, study.prior, study.predictive and study.predictive.prior)
    options, scenarios = None if study.data is None else read_block(study.data), []
    for number, section in enumerate(study.scenarios or [], 1):
        table = _own_trials(section, design, options or DataOptions(), folder)
        try:
            scenarios.append(Scenario(**dict(section) | {"simulated": table}))
            truth_of(design, scenarios[-1])
        except InputError as error:
            key = f"scenarios.{number}.{error.key.rpartition('.')[2]}".removesuffix(".scenario")
            raise InputError(key, error.value, error.problem) from None
    targets = study.calibrate and read_targets(study.calibrate)
    if targets and version == 1:
        targets = earlier_targets(design, scenarios, targets)
    if has_default_model(endpoint):
        design = unless_ambiguous(design, study.prior, scenarios)
    # Beliefs about an arm are about its own value, which Cox's model leaves out.
    endpoint = with_arm_model(endpoint) if has_default_model(endpoint) else endpoint
    beliefs = (
        None if study.design_prior is None else design_prior(study.design_prior, endpoint, folder)
    )
    extras = {
        "title": study.title,
        "targets": targets,
        "design_prior": beliefs,
        "off_plan": study.off_plan,
        "figures": read_figures(study.figures, folder),
        "_typed_prior": study.prior if refusal_of(design.endpoint) else None,
    }
    return {"design": design, "scenarios": scenarios, "data": options, **extras}
