"""Tipping points: how much a design, or a decision, rests on what was borrowed and on what is missing."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bgsd._base.checks import InputError
from bgsd._base.notes import Displayed, Note, unwarned
from bgsd._base.progress import counted
from bgsd._calibration.rivals import Rivals, over_the_range, same_terms
from bgsd._calibration.type1 import null_scenario
from bgsd._calibration.verdict import Verdict, evaluation_of, greatest_error
from bgsd._design.design import Design, require_efficacy
from bgsd._design.targets import Infeasible
from bgsd._engines.evaluate import Budget, evaluate
from bgsd._engines.result import rejection
from bgsd._evidence import tipping
from bgsd._evidence.borrowed import Borrowed, NothingToVary
from bgsd._evidence.decision import Analysis
from bgsd._models.registry import truth_of

if TYPE_CHECKING:
    import pandas as pd

TRIALS = 50_000  # by default, at each of a dozen weights


@dataclass(frozen=True, repr=False, eq=False)
class Tipping(Displayed):
    """How much a design, or the decision at a look, rests on borrowing and on missing outcomes.

    Attributes
    ----------
    design : Design
        The study's.
    analysis : Analysis or None
        The look, if data were given.
    borrowing, missing : dict or None
        The results, with the keys that docs/tipping.md lists. One that does not apply is ``None``.
    notes : tuple of str
        Why a part does not apply, and any warnings about the look.

    Examples
    --------
    >>> import bgsd
    >>> prior = bgsd.ArmPriors(bgsd.BetaPrior(20, 30).robust(0.2), bgsd.BetaPrior(1, 1))
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100], efficacy=bgsd.Criterion(0.975), prior=prior)
    >>> rows = {"arm": ["control", "treatment"], "n": [50, 50], "events": [18, 10]}
    >>> round(bgsd.Study(design).tipping(rows, look=1).borrowing["tipping_weight"], 2)
    0.75
    """

    design: Design
    analysis: Analysis | None
    borrowing: dict[str, Any] | None
    missing: dict[str, Any] | None = None
    notes: tuple[str, ...] = field(default=())

    def to_dict(self) -> dict[str, Any]:
        """What ``bgsd tipping --json`` prints.

        Returns
        -------
        dict
            Plain values.
        """
        look = self.analysis and {"look": self.analysis.look, "decision": self.analysis.decision}
        parts = {"borrowing": self.borrowing, "missing": self.missing}
        return {**(look or {}), **parts, "notes": list(map(str, self.notes))}

    def to_frame(self) -> pd.DataFrame:
        """The results by weight or, if nothing is borrowed, those for the missing outcomes.

        Returns
        -------
        pandas.DataFrame
            A row for each weight, for each number of events among the missing controls, or for each shift.
        """
        import pandas as pd

        part = self.borrowing or self.missing or {}
        if isinstance(part.get("tipping"), list):
            return pd.DataFrame(part["tipping"])
        count = len(part.get("weights") or part["shifts"])
        columns = {
            key: own
            for key, own in part.items()
            if isinstance(own, list) and len(own) == count and key != "criteria"
        }
        return pd.DataFrame(columns).rename(columns={"weights": "weight", "shifts": "shift"})


def at_a_look(look: Analysis, warned: Sequence[Note] = ()) -> Tipping:
    """Whichever parts apply. If neither does, the error says why."""
    parts: list[dict[str, Any] | None] = []
    reasons: list[InputError] = []
    for part in (tipping.of_borrowing, tipping.of_missing):
        try:
            with unwarned():
                parts.append(part(look))
        except NothingToVary as error:
            parts.append(None)
            reasons.append(error)
    notes = [Note(f"The {own.key} {own.problem}.") for own in reasons]
    if not any(parts):
        raise NothingToVary(
            "tipping", None, "has nothing to vary. " + " ".join(notes).removesuffix(".")
        )
    return Tipping(look.design, look, parts[0], parts[1], (*notes, *warned))


def _worth(borrowed: Borrowed, weights: list[float]) -> dict[str, Any]:
    """By one method at every weight: the information ratio, unless that is undefined at some."""
    for method in ("elir", "moment"):
        with suppress(InputError):
            sizes = [borrowed.worth(weight, method) for weight in weights]
            return {"effective_sample_size": sizes, "ess_method": method}
    return {"effective_sample_size": [None] * len(weights), "ess_method": None}


def of_a_design(verdict: Verdict, method: str, budget: Budget, rivals: Rivals) -> Tipping:
    """The error rates at each weight, at the study's thresholds and at ones that are calibrated for it."""
    design, hoped, scenarios = verdict.design, verdict.scenario, evaluation_of(verdict).inputs
    borrowed = Borrowed(design)
    require_efficacy(design, "tipping points, which follow the type I error and the power")
    ranged = over_the_range(verdict, method, budget)
    weights, terms = tipping.weights_with(borrowed.weight), same_terms(verdict, ranged)
    null = null_scenario(design, truth_of(design, hoped).control, hoped)
    options: dict[str, Any] = {"method": method, **budget._asdict()}
    rows, notes = [], []
    for weight in counted(weights, "Tipping", "weights"):
        own = design.replace(prior=borrowed.at(weight))
        with unwarned():
            found = Verdict(evaluate(own, scenarios, **options), terms, method, budget)
            row = {"type1_error": greatest_error(found)[0]}
            row["type1_error_at_control"] = rejection(own, evaluate(own, null, **options)[0])
            row["power"] = evaluation_of(found)[hoped.name].efficacy
            if verdict.targets:
                row |= {"recalibrated_power": None, "recalibrated_expected_n": None}
                try:
                    own = rivals.calibrated(f"weight {weight:g}", own, terms)
                    (fair,) = evaluate(own, hoped, **options)
                    row |= {
                        "recalibrated_power": fair.efficacy,
                        "recalibrated_expected_n": fair.expected_n,
                    }
                except Infeasible as problem:
                    notes.append(
                        Note(f"At a weight of {weight:g} no thresholds hold alpha. {problem}")
                    )
        rows.append(row)
    result = evaluation_of(verdict)
    about = {
        "priors": list(borrowed.parts),
        "left_alone": borrowed.left_alone,
        "weight": borrowed.weight,
        "scenario": hoped.name,
        "control": truth_of(design, hoped).control,
        "control_range": list(verdict.control_range),
        "alpha": verdict.targets and verdict.targets.alpha,
        "trials": result.trials if result.normal_theory else result.trials and budget.trials,
    }
    columns = {key: [row[key] for row in rows] for key in rows[0]}
    results = {**about, "weights": weights, **_worth(borrowed, weights), **columns}
    return Tipping(design, None, results, None, tuple(notes))
