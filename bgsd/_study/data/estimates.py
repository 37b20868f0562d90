"""An estimate and its standard error, from one row of a model's table of terms."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.suspicion import suspect
from bgsd._design.endpoint import Endpoint
from bgsd._study.data.options import DataOptions
from bgsd._study.data.scales import CHECKED_BY, checked_estimate, other_scale
from bgsd._study.data.selection import Account, account_of, chosen_rows, where_option
from bgsd._study.tables import cells
from bgsd._study.tables.formats import Header, find_header, sheets_of
from bgsd._study.tables.table import DataTable, Sheet

_KINDS = {
    "hazard ratio": ("HazardRatio", "Hazard Ratio", "HR", "hazard.ratio"),
    "odds ratio": ("OddsRatioEst", "Odds Ratio", "OR", "odds.ratio"),
}
# As R and its broom and emmeans packages, SAS, and statsmodels and lifelines head them.
_HEADINGS = {
    "estimate": ("estimate", "coef", "Coef.", "Parameter Estimate"),
    "ratio": ("ratio", "exp(coef)", "ExpEst", *itertools.chain(*_KINDS.values())),
    "log_ratio": ("log_ratio", "log HR"),
    "se": (
        *("se", "std.error", "Std. Error", "se(coef)", "StdErr", "Standard Error", "Std.Err."),
        *("std err", "Std. Err.", "log HR SE", "robust.se", "robust se"),
    ),
    "lower": (
        *("lower", "conf.low", "LowerCL", "LowerWaldCL", "lower.CL", "asymp.LCL"),
        *("[0.025", "2.5 %", "coef lower 95%"),
    ),
    "upper": (
        *("upper", "conf.high", "UpperCL", "UpperWaldCL", "upper.CL", "asymp.UCL"),
        *("0.975]", "97.5 %", "coef upper 95%"),
    ),
    "ratio_lower": ("HRLowerCL", "lower .95", "exp(coef) lower 95%"),
    "ratio_upper": ("HRUpperCL", "upper .95", "exp(coef) upper 95%"),
    "z": ("z", "t", "statistic", "z value", "t value", "tValue", "z.ratio", "t.ratio"),
    "chi_square": ("ChiSq", "WaldChiSq", "Chi-Square", "Wald Chi-Square"),
    "p": ("p", "p.value", "Pr(>|z|)", "P>|z|", "ProbChiSq", "ProbZ"),
    "null": ("null", "null.value", "cmp to"),
    "df": ("df",),
    "alpha": ("Alpha",),
    "level": ("conf.level", "level"),
}
_VALUES = ("estimate", "ratio", "log_ratio")
ROLES = (*_VALUES, "se", "lower", "upper")
_SIZES = {"n": ("n", "nobs"), "events": ("events", "nevent", "nevents")}
# What parts the two sides of a contrast, as in `Drug - Placebo` or `Drug (ref. placebo)`.
_AGAINST = re.compile(
    r"[/\u2212\u2013]|-(?!controlled)|(?<![a-z])(vs?|versus|minus|against|over|to|with|ref|reference)(?![a-z])"
)
# Columns in which "control" is not the row's own arm. SAS heads the reference level `_TRTP`.
_NOT_THE_TERM = re.compile(
    r"_.*|(ref|comparator|control|versus|vs|against|outcome|endpoint|study|trial|title).*|.*2"
)


def _is_among(heading: str, names: Sequence[str]) -> bool:
    return cells.key(heading) in map(cells.key, names)


def _names(role: str, options: DataOptions) -> Sequence[str]:
    return [options.columns[role]] if role in options.columns else _HEADINGS[role]


def _advice(endpoint: Endpoint, patients: Sequence[str], found: list[str]) -> str:
    first = "ratio or log_ratio" if endpoint._contrast.is_ratio else "estimate"
    wanted = f"{first}, with se or with lower and upper"
    wanted += f"; or for each patient {check.in_words(patients)}" if patients else ""
    option = "--ratio-column" if endpoint._contrast.is_ratio else "--estimate-column"
    has = ", ".join(found[:80]) or "none"
    way = f"{option} NAME --se-column NAME"
    if patients:
        way = f"--arm-column TRTP --time-column AVAL --censor-column CNSR; or {way}"
    return f"needs the columns {wanted}, and has {has}. Name them, as in {way}"


def estimate_header(
    endpoint: Endpoint, sheets: Sequence[Sheet], options: DataOptions, by_patient: Sequence[str]
) -> Header | None:
    """That of a table of estimates; ``None`` if the model takes patients' rows and the data are those."""
    is_named = bool(options.columns.keys() & set(ROLES))
    if by_patient and options.columns.keys() - _SIZES.keys() and not is_named:
        return None
    values = [name for role in _VALUES for name in _names(role, options)]
    errors = [*_names("se", options), *_names("lower", options), *_HEADINGS["ratio_lower"]]
    patients = ["arm", *by_patient] if by_patient and not is_named else []
    layouts = [*itertools.product(values, errors), *([patients] if patients else [])]
    header = find_header(
        sheets, layouts, lambda found: _advice(endpoint, patients, found), options.sheet
    )
    if patients and set(patients) <= set(header.keys):
        return None
    is_unnamed = not header.names[0] and "term" not in header.keys  # as row names are
    return header._replace(names=["term", *header.names[1:]]) if is_unnamed else header


def _places(header: Header, options: DataOptions) -> dict[str, int]:
    """A column that an option names outranks any usual heading, for its own role or another."""
    places = {
        role: header.place(name, f"--{role.replace('_', '-')}-column")
        for role, name in options.columns.items()
        if role in ROLES or role in _SIZES
    }
    named = set(places.values())
    if len(named) < len(places):
        raise InputError("columns", dict(options.columns), "name one column for two roles")
    for role, names in (_HEADINGS | _SIZES).items():
        found = [k for k, key in enumerate(header.keys) if _is_among(key, names) and k not in named]
        if role in options.columns:
            places |= {"usual_ratio": found[0]} if found and role == "ratio" else {}
            continue
        if role in _SIZES:  # broom's `glance` has both n and nobs
            found = [k for k in found if header.keys[k] == role] or found
        if len(found) > 1 and (role in ROLES or role in _SIZES):
            headings = check.in_words([header.names[k] for k in found])
            problem = f"has {headings}; say which to use with --{role.replace('_', '-')}-column"
            raise InputError(header.sheet.source, None, problem)
        places |= {role: found[0]} if found else {}
    return places


def _only_row(table: DataTable, labels: Sequence[int]) -> None:
    if len(table) == 1:
        return
    if not len(table):
        raise InputError(table.sheet.source, None, "has no row with an estimate")
    problem = (
        f"has {len(table):,} rows, and one estimate is needed; choose the treatment's with --where"
    )
    for place in labels:
        values = list(table.columns[place].values())
        if len(set(map(cells.key, values))) > 1 and all(isinstance(own, str) for own in values):
            option = where_option(table.header[place], ["NAME"])
            problem = (
                f"{problem.removesuffix('--where')}{option}. The names are {cells.listing(values)}"
            )
            break
    raise InputError(table.sheet.source, None, problem)


def _numbers(table: DataTable, places: Mapping[str, int], options: DataOptions) -> dict[str, float]:
    """Of the row. A column that is only a check is passed over if it holds no number."""
    read, row = table.number_reader(list(places.values())), {}
    for role, place in places.items():
        try:
            if role in options.columns or not table.map(place, cells.is_missing)[0]:
                row[role] = float(table.map(place, read, float)[0])
        except InputError:
            if role in ROLES:
                raise
    return row


def _size(cell: cells.Cell) -> int:
    return check.whole("", cells.whole(cell), 1, 2**53)


def _sizes(table: DataTable, places: Mapping[str, int], options: DataOptions) -> dict[str, int]:
    """The patients and events behind the estimate. Only a column that was named must be filled."""
    return {
        role: table.map(place, _size, object)[0]
        for role, place in places.items()
        if role in options.columns or not table.map(place, cells.is_missing)[0]
    }


def _is_log_of(log: float, ratio: float) -> bool:
    return math.isclose(math.exp(min(log, 700)), ratio, rel_tol=2e-3, abs_tol=6e-3)


def _value_role(
    endpoint: Endpoint, row: Mapping[str, float], options: DataOptions
) -> tuple[str, str]:
    """Which column holds the estimate, and as what."""
    allowed = ("ratio", "log_ratio") if endpoint._contrast.is_ratio else ("estimate",)
    named = [role for role in _VALUES if role in options.columns]
    if len(named) > 1:
        raise InputError(
            "columns", dict(options.columns), f"name both {' and '.join(named)}; keep one"
        )
    found = named or [role for role in ("log_ratio", "ratio", "estimate") if role in row]
    if not found:
        raise InputError(allowed[0], None, "is missing")
    if found == ["ratio", "estimate"] and _is_log_of(row["estimate"], row["ratio"]):
        # A log has more digits than its exponential.
        return ("estimate", "log_ratio") if len(allowed) > 1 else ("ratio", "ratio")
    return found[0], found[0]


def _refuse_scale(
    endpoint: Endpoint, table: DataTable, place: int, role: str, row: Mapping[str, float]
) -> None:
    label, heading = endpoint._contrast.label, table.header[place]
    if endpoint._contrast.is_ratio and role == "estimate":
        quoted = heading if re.fullmatch(r"[\w.]+", heading) else f'"{heading}"'
        problem = (
            f"may be the {label} or its log, since R and SAS head both alike; say which, with "
            f"--ratio-column {quoted} or --log-ratio-column {quoted}"
        )
        raise table.refusal(0, place, problem)
    if not endpoint._contrast.is_ratio and role != "estimate":
        problem = (
            "belongs to a ratio, and the study's effect is a difference; check endpoint.effect"
        )
        raise table.refusal(0, place, problem)
    if _is_among(heading, _HEADINGS["log_ratio" if role == "ratio" else "ratio"]):
        raise table.refusal(0, place, other_scale(role, "its heading"))
    if role == "ratio" and _is_log_of(row["ratio"], row.get("usual_ratio", math.nan)):
        raise table.refusal(0, place, other_scale(role, "the exponential beside it"))


def _check_term(table: DataTable, labels: Sequence[int]) -> None:
    """That the row is the treatment's effect."""
    for place in labels:
        cell = table.columns[place][0]
        if isinstance(cell, cells.Uncomputed) or _NOT_THE_TERM.fullmatch(
            cells.key(table.header[place])
        ):
            continue
        key, label = f"{table.place(0)}: {table.header[place]}", cells.text(cell)
        first = _AGAINST.split(label.lower())[0]
        if first.strip("() ") in ("intercept", "const", "_cons"):
            advice = "Give the treatment's row, choosing it with --where if there are several"
            suspect("term", key, "is the model's intercept", advice, label)
        elif re.search(r"(control|placebo)[\W_]*$", first):
            advice = "Give treatment against control, by making control the model's reference level"
            suspect("term", key, "looks like control against treatment", advice, label)


def _check_kind(endpoint: Endpoint, table: DataTable, place: int) -> None:
    """That the column is the study's kind of ratio."""
    effect, heading = endpoint._contrast.label, table.header[place]
    for kind, names in _KINDS.items():
        if _is_among(heading, names) and effect not in (kind, "ratio"):
            finding = f"heads the {kind}, and would be read as the study's {effect}"
            advice = "Give the row of the planned model, or correct endpoint.effect"
            suspect("term", f"{table.sheet.source}: column", finding, advice, heading)


def _other_level(row: Mapping[str, float]) -> str | None:
    """The column which says that the interval is not a 95% one."""
    if not math.isclose(row.get("alpha", 0.05), 0.05):
        return "alpha"
    level = row.get("level", 0.95)  # beyond these ranges it is a factor's level
    return "level" if level not in (0.95, 95) and (0.5 <= level < 1 or 50 <= level < 100) else None


def _used(row: Mapping[str, float], column: str, role: str) -> tuple[dict[str, str], bool]:
    """By the key that `checked_estimate` takes, the column; and whether a log has a ratio's limits."""
    used = {role: column} | {
        key: key for key in ("se", "lower", "upper", *CHECKED_BY) if key in row
    }
    if "lower" not in row and {"ratio_lower", "ratio_upper"} <= row.keys() and role != "estimate":
        return used | {"lower": "ratio_lower", "upper": "ratio_upper"}, True
    if role == "log_ratio" and {"ratio", "lower", "upper"} <= row.keys() and row["lower"] > 0:
        middle = math.sqrt(row["lower"] * abs(row["upper"]))
        return used, abs(middle - row["ratio"]) < abs(
            (row["lower"] + row["upper"]) / 2 - row[column]
        )
    return used, False


def with_terms(source: Any) -> list[Sheet]:
    """A DataFrame of terms often has their names as its index."""
    index = getattr(source, "index", None)
    if hasattr(index, "names") and index.names == [None] and "term" not in source:  # type: ignore[union-attr]
        source = source.rename_axis("term") if source.index.dtype.kind == "O" else source
    return sheets_of(source)


def read_estimate(
    endpoint: Endpoint, source: Any, sheets: Sequence[Sheet], header: Header, options: DataOptions
) -> tuple[dict[str, float], Account]:
    """Its ``se``; its ``estimate``, ``ratio`` or ``log_ratio``; and any ``n`` and ``events``."""
    places = _places(header, options)
    labels = [place for place in range(min(len(header.names), 20)) if place not in places.values()]
    chosen_by = [header.place(name, "--where") for name in options.where]
    table = header.read([*places.values(), *labels, *chosen_by])
    account = account_of(source, sheets, table, "estimate", options)
    _only_row(table := chosen_rows(table, header, options, account), labels)
    idle = [
        name
        for name, own in options.to_dict().items()
        if name not in ("columns", "where", "sheet", "hidden_rows", "accept")
    ]
    absent = [role for role, name in options.columns.items() if cells.key(name) not in header.keys]
    if idle := idle + [f"columns.{role}" for role in absent]:
        account.notes.append(f"The data are one estimate, so {check.in_words(idle)} is not used.")
    sizes = _sizes(table, {role: places[role] for role in _SIZES if role in places}, options)
    row = _numbers(table, {role: at for role, at in places.items() if role not in _SIZES}, options)
    try:
        column, role = _value_role(endpoint, row, options)
    except InputError as error:
        raise InputError(f"{table.place(0)}: {error.key}", error.value, error.problem) from None
    _refuse_scale(endpoint, table, places[column], role, row)
    used, has_ratio_limits = _used(row, column, role)
    if level := _other_level(row):
        if "se" not in used:
            problem = "shows that the interval is not a 95% one; give the standard error"
            raise table.refusal(0, places[level], problem)
        used = {key: own for key, own in used.items() if key not in ("lower", "upper")}
    if "se" not in used and "lower" not in used:
        raise InputError(f"{table.place(0)}: se", None, "is missing, and there is no 95% interval")
    try:
        estimate, doubts = checked_estimate(
            {k: row[own] for k, own in used.items()}, has_ratio_limits
        )
    except InputError as error:
        if error.key not in used:
            raise InputError(f"{table.place(0)}: {error.key}", None, error.problem) from None
        raise table.refusal(0, places[used[error.key]], error.problem) from None
    account.columns = {
        key: header.names[places[own]] for key, own in used.items() if key not in CHECKED_BY
    } | {role: header.names[places[role]] for role in sizes}
    account.note_unused(header, options)
    if "se" not in used:
        account.notes.append("The standard error is taken from the interval, as a normal 95% one.")
    if not endpoint._contrast.is_ratio:
        table.check_percentages([places[own] for own in used.values() if own in ROLES])
    _check_term(table, labels)
    _check_kind(endpoint, table, places[column])
    for doubt in doubts:
        if doubt.is_settled:
            account.notes.append(
                f"The estimate {doubt.finding}. The standard error is used, since the row's test "
                "agrees with it."
            )
        else:
            key = f"{table.place(0)}: {header.names[places[column]]}"
            suspect("se", key, doubt.finding, doubt.advice, row[column])
    return estimate | sizes, account
