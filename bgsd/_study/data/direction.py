"""Whether a model's row is the treatment's effect, and which way round. Neither is ever guessed."""

import math
import re
from collections.abc import Mapping, Sequence

from bgsd._base.suspicion import suspect
from bgsd._design.endpoint import Endpoint, outcome_of
from bgsd._study.data.options import ARMS
from bgsd._study.tables import cells
from bgsd._study.tables.table import Table

# What parts the two sides of a contrast, as in `Drug - Placebo` or `Drug (ref. placebo)`.
_AGAINST = re.compile(
    r"[/\u2212\u2013]|-(?!controlled)|(?<![a-z])(?:vs?|versus|minus|against|over|to|with|ref|reference)(?![a-z])"
)
# A factor's level within a term, as patsy and Stata write it; and a call before it, as R writes that.
_LEVEL = re.compile(r".*\[T\.(.*)\]|(\d+)\.[A-Za-z_]\w*")
_CALL = re.compile(r"[\w.]+\((?:[^()]|\([^()]*\))*\)(?=\w)")
# These stand for the labels, which may have a hyphen in them.
_MARKS = {"control": "\1", "treatment": "\2"}
_NEGATED = re.compile(r"(non?|not|without|un|in(?=\x02))[\W_]*\x02")

# Kinds of column, by their headings.
_REFERENCE = re.compile(r"(ref|comparator|control|versus|vs|against).*")
_CONTRAST = re.compile(r"contrast|comparison|description|classval0")
_NOT_THE_TERM = re.compile(
    r"_.*_|(outcome|endpoint|study|trial|title|date|cut|look|note|comment|analysis|population|"
    r"method|model|alternative|design|paramcd|visit|avisit).*"
)

_INTERCEPT = re.compile(r"\(?(intercept|const|_cons)\)?")
_AFT = re.compile(r"log\(scale\)|(weibull )?(scale|shape)|(lambda|rho|mu|sigma|alpha|beta)_")
_NO_CONTRAST = {
    r".*\.[lqc]|.*\[s\..*\]": (
        "is a polynomial or a sum contrast, as R gives for an ordered factor, and so only a part of "
        "the difference between the arms",
        "Fit the arm as an unordered factor, with control as its reference level",
    ),
    r".*[a-z]\S*[:#]\w.*|.*\w ?\* ?\w.*": (
        "is an interaction",
        "Give the treatment's row of a model without it",
    ),
}


def _texts(table: Table, labels: Sequence[int], row: int = 0) -> dict[int, str]:
    """By place, the cells that may say what a row is of."""
    header, keys, values = table.header, table.keys, table.row(row)
    texts = {k: cells.shown(getattr(values[k], "label", values[k])) for k in labels}

    def has_levels(k: int) -> bool:
        """Only there does a number name an arm. SAS heads such a column with its variable."""
        return bool(_CONTRAST.fullmatch(keys[k])) or header[k].removeprefix("_") in texts.values()

    return {
        k: text
        for k, text in texts.items()
        if not cells.is_missing(text)
        and (math.isnan(cells.float_or_nan(text)) or has_levels(k))
        and (not _NOT_THE_TERM.fullmatch(keys[k]) or _is_contrast(text))
    }


def _is_contrast(text: str) -> bool:
    return len(sides := _sides(text, {})) == 2 and "control" in sides


def _spelt(label: str) -> str:
    """A pattern for it at the end of a word, since R puts a factor's name before its level."""
    # A short label must begin a word, as in `armA`, or `area` would name the arm `a`.
    start = "" if len(label) > 2 else r"(?:(?<![^\W_])|(?<=[a-z])(?=[A-Z]))"
    start = r"(?<![\d.])" if label[0].isdigit() else start
    words = r"[\s_]+".join(map(re.escape, re.split(r"[\s_]+", label)))
    return rf"{start}(?i:{words})(?![^\W_]|\.\d)"


def _sides(text: str, stated: Mapping[str, str]) -> list[str | None]:
    """The arm that each side of a contrast names."""
    if level := _LEVEL.fullmatch(text):
        text = level[1] or level[2]
    text = re.sub(r"(?<=\d)\.0+(?!\d)", "", _CALL.sub(" ", text))
    # With another label for that arm, a bare `treatment` is a variable, whose coding is not known.
    usual = {arm: arm for arm in ARMS if arm not in stated or text.lower() != arm}
    usual |= {} if "control" in stated else {"placebo": "control"}
    names = usual | {label.lower(): arm for arm, label in stated.items() if label}
    for label in sorted(names, key=len, reverse=True):
        text = re.sub(_spelt(label), _MARKS[names[label]], text)
    sides = _AGAINST.split(_NEGATED.sub("x", text.lower()))
    ends = (re.sub(r"[^\w\x01\x02]|_", "", side)[-1:] for side in sides)
    return [next((arm for arm in ARMS if _MARKS[arm] == end), None) for end in ends if end]


def _first_arm(text: str, stated: Mapping[str, str]) -> str | None:
    """The arm that is set against the other, if the text settles that.

    A side that names no arm is the other one, unless the user has said what that is called.
    """
    match _sides(text, stated):
        case ["treatment"] | ["treatment", "control"]:
            return "treatment"
        case [None, "control"] if "treatment" not in stated:
            return "treatment"
        case ["treatment", None] if "control" not in stated:
            return "treatment"
        case ["control", "treatment"]:
            return "control"
        case ["control"] if "control" in stated:
            return "control"
    return None


def _reference(table: Table, texts: Mapping[int, str]) -> tuple[int | None, int | None]:
    """The column of the level against which the row is set; and its partner, as SAS's `_TRTP` has `TRTP`."""
    places = {table.header[k]: k for k in texts}
    for heading, place in places.items():
        if heading.startswith("_") and heading[1:] in places:
            return place, places[heading[1:]]
    return next((k for k in texts if _REFERENCE.fullmatch(table.keys[k])), None), None


def _descriptions(table: Table, labels: Sequence[int]) -> list[str]:
    """Of the row. A contrast outranks a term, and the name of the arms' variable says nothing."""
    texts, keys = _texts(table, labels), table.keys
    if contrasts := [text for k, text in texts.items() if _CONTRAST.fullmatch(keys[k])]:
        return contrasts
    reference, partner = _reference(table, texts)

    def is_variable(text: str) -> bool:
        is_stem = any(other != text and other.startswith(text) for other in texts.values())
        return is_stem or text in [table.header[k] for k in texts]

    own = [text for k, text in texts.items() if k != reference and not is_variable(text)]
    own = own if partner is None else [texts[partner]]
    if {"group1", "group2"} <= set(keys) or {"level1", "level2"} <= set(keys):
        return [" and ".join(own) + " in either order"]  # which differs from program to program
    return own if reference is None else [f"{first} vs {texts[reference]}" for first in own]


def first_arm(
    table: Table, labels: Sequence[int], stated: Mapping[str, str], has_own_headings: bool
) -> tuple[str | None, list[str]]:
    """The arm that the row sets against the other, if it settles that; and what the row is named.

    ``labels`` are the columns that may say.
    """
    descriptions = _descriptions(table, labels)
    firsts = {_first_arm(text, stated) for text in descriptions} - {None}
    names = [text for text in descriptions if any(map(str.isalpha, text))]
    if len(firsts) == 1:
        return firsts.pop(), names
    return "treatment" if has_own_headings and not names else None, names


def _check_no_mean(
    table: Table, labels: Sequence[int], error: int, stated: Mapping[str, str]
) -> None:
    """Where each arm has a row, that is its mean. A reference level may have one too, but with no error."""
    texts, whole = _texts(table, labels), table.whole()
    if _reference(table, texts)[0] is not None or "group2" in table.keys:
        return
    has_error = whole.map(error, lambda cell: abs(cells.float_or_nan(cells.shown(cell))) > 0)
    for place, text in texts.items():
        arms = [_sides(cells.shown(own), stated) for own in whole.take(has_error).values(place)]
        if ["control"] in arms and ["treatment"] in arms and len(_sides(text, stated)) == 1:
            finding = "has a row beside the other arm's, so it is one arm's mean and no contrast"
            advice = "Give the difference between the arms, as emmeans's `pairs` does"
            suspect("term", f"{table.place(0)}: {table.header[place]}", finding, advice, text)


def check_term(
    endpoint: Endpoint, table: Table, labels: Sequence[int], error: int, stated: Mapping[str, str]
) -> None:
    """That the row is the study's kind of contrast. ``error`` is the place of its SE, or of a limit."""
    texts, keys = _texts(table, labels), table.keys

    def refuse(place: int, finding: str, advice: str) -> None:
        suspect("term", f"{table.place(0)}: {table.header[place]}", finding, advice, texts[place])

    for place, text in texts.items():
        if _INTERCEPT.fullmatch(text.lower()):
            advice = "Give the treatment's row, choosing it with --where if there are several"
            refuse(place, "is the model's intercept", advice)
        for pattern, (finding, advice) in _NO_CONTRAST.items():
            if re.fullmatch(pattern, text.lower()):
                refuse(place, finding, advice)
        if keys[place] == "classval0" and "waldchisq" in keys:
            refuse(
                place,
                "is a level in SAS's LOGISTIC, whose default effect coding gives half the log odds ratio",
                "Give the table OddsRatios, from a fit that models the event's level",
            )
    _check_no_mean(table, labels, error, stated)
    terms = [cells.shown(own) for place in texts for own in table.whole().values(place)]
    signs = [
        own for own in terms if _AFT.fullmatch(own.lower()) or _INTERCEPT.fullmatch(own.lower())
    ]
    if signs and outcome_of(endpoint).contrast.label == "hazard ratio":
        suspect(
            "term",
            table.source,
            f"has {cells.listing(signs)}, as an accelerated-failure-time fit does and Cox's does not. Such "
            "a fit gives a ratio of times, which runs the other way from a hazard ratio",
            "Give a fit of proportional hazards",
        )
