"""Which columns of a table hold what an endpoint needs."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._models.common.data import Data
from bgsd._study.data.options import COLUMNS, DataOptions
from bgsd._study.tables.cells import key
from bgsd._study.tables.header import find_header
from bgsd._study.tables.table import Table

_USUAL = {  # for advice only; a column is never guessed
    "arm": ("trtp", "trt01p", "arm", "trta", "trt01a", "actarm", "trt", "treatment", "group", "rx"),
    "outcome": ("avalc", "aval", "response", "y"),
    "time": ("aval", "futime"),
    "event": ("status",),
    "censor": ("cnsr", "censor", "censored"),
}
_LIKE_AN_ID = re.compile(
    r"(u?subj(ect)?|patient|participant|person)([_.]?(id|no|num|number))?|(pat|pt|record)[_.]?(id|no)|p?id"
)
_PARAMETER = ("paramcd", "param")
_FREQUENCY = ("n", "freq", "_freq", "frequency", "count")
_SHOWN = 80  # columns, in a message


class Layout(NamedTuple):
    table: Table
    by_arm: bool
    kinds: dict[str, str]
    """Of the outcome's columns."""
    places: dict[str, int]
    """Of those, and of ``arm``, ``id`` and ``pending`` if the table has them."""
    is_censoring: bool
    suspects: dict[str, list[int]]
    """Unused columns, by what they look like: id, arm, parameter, frequency or imputation."""

    def heading(self, role: str) -> str:
        return self.table.header[self.places[role]]


def _advice(found: list[str], needs: Sequence[Sequence[str]], names: dict[str, str]) -> str:
    spelt = {key(name): name for name in found}
    absent = [[role for role in roles if key(names[role]) not in spelt] for roles in needs]
    nearest = max(zip(needs, absent, strict=True), key=lambda p: len(p[0]) - len(p[1]))[1]
    options = []
    for role in nearest:
        roles = ("censor", role) if role == "event" else (role,)
        usual = (f"--{r}-column {spelt[n]}" for r in roles for n in _USUAL.get(r, ()) if n in spelt)
        options.append(next(usual, f"--{role}-column NAME"))
    wanted = ", or ".join(check.in_words([names[role] for role in roles]) for roles in needs[::-1])
    has = ", ".join(found[:_SHOWN]) + (" and more" if len(found) > _SHOWN else "") or "none"
    return f"needs the columns {wanted}, and has {has}. Name them, as in {' '.join(options)}"


def _choices(data: Data, options: DataOptions) -> list[tuple[bool, dict[str, str]]]:
    """The sets of columns that would do, best first, with whether each sums up an arm."""
    named = {role for role, name in options.columns.items() if key(name) != role}
    named |= {"event"} if "censor" in options.columns else set()
    choices = [(True, data.by_arm), (False, data.by_patient)]
    if named & (data.by_patient.keys() - data.by_arm.keys()) and not named & {
        "n",
        "events",
        "mean",
    }:
        choices.reverse()  # a patient's count may be headed `events`
    if data.exposure and "exposure" not in named:
        for by_arm, kinds in choices[:]:
            rest = {role: kind for role, kind in kinds.items() if role != "exposure"}
            choices.append((by_arm, {"n": "count"} | rest if by_arm else rest))
    return choices


def _refuse_shared(table: Table, places: dict[str, int]) -> None:
    for first, second in itertools.combinations(places, 2):
        if places[first] == places[second]:
            problem = (
                f"would serve as both {first} and {second}; name a column for each, with "
                f"--{first}-column and --{second}-column"
            )
            raise InputError(f"{table.source}: column", table.header[places[first]], problem)


def find_layout(
    tables: Sequence[Table], data: Data, options: DataOptions, is_single: bool, may_sum_up: bool
) -> Layout:
    """Unless a row ``may_sum_up`` an arm, each must be a patient's."""
    names = {role: role for role in COLUMNS} | dict(options.columns)
    names["event"] = options.columns.get("censor", names["event"])
    arm = [] if is_single and key(names["arm"]) == "arm" else ["arm"]
    choices = [own for own in _choices(data, options) if may_sum_up or not own[0]]
    needs = [[*arm, *data.by_patient], *([[*arm, *data.by_arm]] if may_sum_up else [])]
    table = find_header(
        tables,
        [[names[role] for role in (*arm, *kinds)] for _, kinds in choices],
        lambda found: _advice(found, needs, names),
        options.sheet,
    )
    has = {role for role, name in names.items() if key(name) in table.keys}
    by_arm, kinds = next(choice for choice in choices if has >= choice[1].keys())
    if by_arm and "n" in has:
        kinds = {"n": "count"} | kinds
    if (
        by_arm
        and data.scale_column
        and (data.scale_column in has or data.scale_column in options.columns)
    ):
        kinds = kinds | {data.scale_column: "amount"}
    roles = (["arm"] if "arm" in has else []) + list(kinds)
    if "pending" in has or key(names["pending"]) != "pending":
        roles.append("pending")
    places = {role: table.find(names[role], f"--{role}-column") for role in roles}
    if not by_arm and (options.id_column or "usubjid" in table.keys):
        places["id"] = table.find(options.id_column or "USUBJID", "--id-column")
    _refuse_shared(table, places)
    others = {k: name for k, name in enumerate(table.keys) if k not in places.values()}
    ids = [k for k, name in others.items() if _LIKE_AN_ID.fullmatch(name)]
    arms = [k for k, name in others.items() if name in _USUAL["arm"]]
    suspects = {"id": [] if by_arm else ids, "arm": arms}
    suspects["parameter"] = [k for k, name in others.items() if name in _PARAMETER][:1]
    suspects["imputation"] = [k for k, name in others.items() if name == "dtype"]
    is_anonymous = not (by_arm or ids or "id" in places)
    suspects["frequency"] = [k for k, name in others.items() if name in _FREQUENCY and is_anonymous]
    suspects = {role: [] if role in places else own for role, own in suspects.items()}
    is_censoring = "censor" in options.columns and "event" in kinds
    return Layout(table, by_arm, kinds, places, is_censoring, suspects)
