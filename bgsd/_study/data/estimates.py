"""An estimate and its standard error, from one row of a model's table of terms."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.suspicion import suspect
from bgsd._design.endpoint import Endpoint, outcome_of
from bgsd._evidence.decision import favoured
from bgsd._study.data.direction import check_term, first_arm
from bgsd._study.data.options import DataOptions
from bgsd._study.data.scales import CHECKED_BY, TESTS, checked_estimate, other_scale
from bgsd._study.data.selection import Account, account_of, chosen_rows, where_option
from bgsd._study.tables import cells
from bgsd._study.tables.header import find_header
from bgsd._study.tables.table import Table

_KINDS = {
    "hazard ratio": ("HazardRatio", "Hazard Ratio", "HR", "hazard.ratio", "Haz. Ratio"),
    "odds ratio": ("OddsRatioEst", "Odds Ratio", "OR", "odds.ratio"),
}
# As R and its broom and emmeans packages, SAS, and statsmodels and lifelines head them.
_HEADINGS = {
    "estimate": ("estimate", "coef", "Coef.", "Coefficient", "Parameter Estimate"),
    "ratio": ("ratio", "exp(coef)", "ExpEst", *itertools.chain(*_KINDS.values())),
    "log_ratio": ("log_ratio", "log HR"),
    "se": (
        *("se", "std.error", "Std. Error", "se(coef)", "StdErr", "Standard Error", "Std.Err."),
        *("std err", "Std. Err.", "log HR SE", "robust.se", "robust se"),
    ),
    "lower": (
        *("lower", "conf.low", "LowerCL", "LowerWaldCL", "lower.CL", "asymp.LCL"),
        *("[0.025", "2.5 %", "coef lower 95%", "WaldLower", "[95% conf."),
    ),
    "upper": (
        *("upper", "conf.high", "UpperCL", "UpperWaldCL", "upper.CL", "asymp.UCL"),
        *("0.975]", "97.5 %", "coef upper 95%", "WaldUpper", "interval]"),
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
VALUES = ("estimate", "ratio", "log_ratio")
ROLES = (*VALUES, "se", "lower", "upper")
_SIZES = {"n": ("n", "nobs"), "events": ("events", "nevent", "nevents")}
USUAL_HEADINGS = _HEADINGS | _SIZES
HEADINGS = [*itertools.chain(*_HEADINGS.values())]
_LIMITS = ("lower", "upper", "ratio_lower", "ratio_upper")
_WITH_OWN_SE = ("odds.ratio", "odds_ratio", "hazard.ratio", "haz._ratio")
_ENDLESS = re.compile(r"[-+\u2212]?(inf(ty|inity)?|\u221e)|[im]")  # SAS prints I and M
_LEVEL = re.compile(r"(\d*\.?\d+) ?%|(0?\.\d+)|(?<!\d)([89]\d)(?!\d)")


def is_among(heading: str, names: Sequence[str]) -> bool:
    """A limit's heading is known at any level."""
    key = re.sub(r"((lower|upper)_\.?)\d\d", r"\g<1>95", cells.key(heading))
    return key in map(cells.key, names)


def _names(role: str, options: DataOptions) -> Sequence[str]:
    return [options.columns[role]] if role in options.columns else _HEADINGS[role]


def _advice(endpoint: Endpoint, patients: Sequence[str], found: list[str]) -> str:
    outcome = outcome_of(endpoint)
    first = "ratio or log_ratio" if outcome.contrast.is_ratio else "estimate"
    wanted = f"{first}, with se or with lower and upper"
    wanted += f"; or for each patient {check.in_words(patients)}" if patients else ""
    option = "--ratio-column" if outcome.contrast.is_ratio else "--estimate-column"
    has = ", ".join(found[:80]) or "none"
    way = f"{option} NAME --se-column NAME"
    if patients:
        way = f"--arm-column TRTP --time-column AVAL --censor-column CNSR; or {way}"
    return f"needs the columns {wanted}, and has {has}. Name them, as in {way}"


def estimate_table(
    endpoint: Endpoint, tables: Sequence[Table], options: DataOptions, by_patient: Sequence[str]
) -> Table | None:
    """``None`` if the model takes patients' rows and the data are those."""
    is_named = bool(options.columns.keys() & set(ROLES))
    if by_patient and options.columns.keys() - _SIZES.keys() and not is_named:
        return None
    values = [name for role in VALUES for name in _names(role, options)]
    errors = [*_names("se", options), *_names("lower", options), *_HEADINGS["ratio_lower"]]
    errors += [
        own.replace("95", level) for own in errors if "95" in own for level in ("80", "90", "99")
    ]
    patients = ["arm", *by_patient] if by_patient and not is_named else []
    layouts = [*itertools.product(values, errors), *([patients] if patients else [])]
    table = find_header(
        tables, layouts, lambda found: _advice(endpoint, patients, found), options.sheet
    )
    if patients and set(patients) <= set(table.keys):
        return None
    is_unnamed = not table.header[0] and "term" not in table.keys  # as row names are
    return replace(table, header=["term", *table.header[1:]]) if is_unnamed else table


def _places(table: Table, options: DataOptions) -> dict[str, int]:
    """A column that an option names outranks any usual heading, for its own role or another."""
    places = {
        role: table.find(name, f"--{role.replace('_', '-')}-column")
        for role, name in options.columns.items()
        if role in ROLES or role in _SIZES
    }
    named = set(places.values())
    if len(named) < len(places):
        raise InputError("columns", dict(options.columns), "name one column for two roles")
    for role, names in USUAL_HEADINGS.items():
        found = [k for k, key in enumerate(table.keys) if is_among(key, names) and k not in named]
        if role in options.columns:
            places |= {"usual_ratio": found[0]} if found and role == "ratio" else {}
            continue
        if role in _SIZES:  # broom's `glance` has both n and nobs
            found = [k for k in found if table.keys[k] == role] or found
        if role == "se" and "lower" in options.columns:  # limits that the user names outrank it
            continue
        if len(found) > 1 and (role in ROLES or role in _SIZES):
            headings = check.in_words([table.header[k] for k in found])
            problem = f"has {headings}; say which to use with --{role.replace('_', '-')}-column"
            raise InputError(table.source, None, problem)
        places |= {role: found[0]} if found else {}
    return places


def _only_row(table: Table, labels: Sequence[int]) -> None:
    if len(table) == 1:
        return
    if not len(table):
        raise InputError(table.source, None, "has no row with an estimate")
    problem = (
        f"has {len(table):,} rows, and one estimate is needed; choose the treatment's with --where"
    )
    for place in labels:
        values = table.values(place)
        if len(set(map(cells.key, values))) > 1 and all(isinstance(own, str) for own in values):
            option = where_option(table.header[place], ["NAME"])
            problem = (
                f"{problem.removesuffix('--where')}{option}. The names are {cells.listing(values)}"
            )
            break
    raise InputError(table.source, None, problem)


def _numbers(table: Table, places: Mapping[str, int], options: DataOptions) -> dict[str, float]:
    """Of the row. A column that is only a check is passed over if it holds no number."""
    read, row = table.number_reader(list(places.values())), {}
    for role, place in places.items():
        cell = table.row(0)[place]
        if role in _LIMITS and _ENDLESS.fullmatch(cells.shown(cell).lower()):
            continue
        try:
            if role in options.columns or not cells.is_missing(cell):
                row[role] = float(table.map(place, read, float)[0])
        except InputError:
            if role in ROLES:
                raise
    for pair in (_LIMITS[:2], _LIMITS[2:]):  # a one-sided interval says nothing of the error
        if all(role in places for role in pair) and not all(role in row for role in pair):
            row = {role: value for role, value in row.items() if role not in pair}
    return row


def _size(cell: cells.Cell) -> int:
    return check.whole("", cells.whole(cell), 1, 2**53)


def _sizes(table: Table, places: Mapping[str, int], options: DataOptions) -> dict[str, int]:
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
    allowed = ("ratio", "log_ratio") if outcome_of(endpoint).contrast.is_ratio else ("estimate",)
    named = [role for role in VALUES if role in options.columns]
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
    endpoint: Endpoint, table: Table, place: int, role: str, row: Mapping[str, float]
) -> None:
    outcome = outcome_of(endpoint)
    label, heading = outcome.contrast.label, table.header[place]
    if outcome.contrast.is_ratio and role == "estimate":
        quoted = heading if re.fullmatch(r"[\w.]+", heading) else f'"{heading}"'
        problem = (
            f"may be the {label} or its log, since R and SAS head both alike; say which, with "
            f"--ratio-column {quoted} or --log-ratio-column {quoted}"
        )
        raise table.refusal(0, place, problem)
    if not outcome.contrast.is_ratio and role != "estimate":
        problem = (
            "belongs to a ratio, and the study's effect is a difference; check endpoint.effect"
        )
        raise table.refusal(0, place, problem)
    if is_among(heading, _HEADINGS["log_ratio" if role == "ratio" else "ratio"]):
        raise table.refusal(0, place, other_scale(role, "its heading"))
    if role == "ratio" and _is_log_of(row["ratio"], row.get("usual_ratio", math.nan)):
        raise table.refusal(0, place, other_scale(role, "the exponential beside it"))


def _check_kind(endpoint: Endpoint, table: Table, place: int) -> None:
    """That the column is the study's kind of ratio."""
    effect, heading = outcome_of(endpoint).contrast.label, table.header[place]
    for kind, names in _KINDS.items():
        if is_among(heading, names) and effect not in (kind, "ratio"):
            finding = f"heads the {kind}, and would be read as the study's {effect}"
            advice = "Give the row of the planned model, or correct endpoint.effect"
            suspect("term", f"{table.source}: column", finding, advice, heading)


def _level(row: Mapping[str, float], heading: str) -> float:
    """The interval's, from its lower limit's heading, such as `lower .90` or `5 %`, or from a column."""
    if found := _LEVEL.search(heading):
        number = float(found[2] or 0) or float(found[1] or found[3]) / 100
        if 0 < number < 1:
            return number if number >= 0.5 else 1 - 2 * number
    if 0 < row.get("alpha", 0) < 0.5:
        return 1 - row["alpha"]
    level = row.get("level", 0)  # beyond these ranges it is a factor's level
    return level if 0.5 <= level < 1 else level / 100 if 50 <= level < 100 else 0.95


def _used(row: Mapping[str, float], column: str, role: str) -> tuple[dict[str, str], bool]:
    """By the key that `checked_estimate` takes, the column; and whether a log has a ratio's limits."""
    used = {role: column} | {
        key: key for key in ("se", "lower", "upper", *CHECKED_BY) if key in row and key != "level"
    }
    if "lower" not in row and {"ratio_lower", "ratio_upper"} <= row.keys() and role != "estimate":
        return used | {"lower": "ratio_lower", "upper": "ratio_upper"}, True
    if role == "log_ratio" and {"ratio", "lower", "upper"} <= row.keys() and row["lower"] > 0:
        middle = math.sqrt(row["lower"] * abs(row["upper"]))
        return used, abs(middle - row["ratio"]) < abs(
            (row["lower"] + row["upper"]) / 2 - row[column]
        )
    return used, False


def _note_idle(table: Table, options: DataOptions, account: Account) -> None:
    used = ("columns", "labels", "where", "sheet", "hidden_rows", "accept", "encoding")
    idle = [name for name in options.to_dict() if name not in used]
    idle += [
        f"columns.{role}"
        for role, own in options.columns.items()
        if cells.key(own) not in table.keys
    ]
    if idle:
        verb = "are" if idle[1:] else "is"
        account.notes.append(
            f"The data are one estimate, so {check.in_words(idle)} {verb} not used."
        )


def _checked(
    endpoint: Endpoint,
    table: Table,
    places: Mapping[str, int],
    options: DataOptions,
    account: Account,
) -> tuple[dict[str, float], dict[str, int]]:
    """The row's value and ``se``; and the places of the columns that gave them, the value's first."""
    row = _numbers(table, places, options)
    try:
        column, role = _value_role(endpoint, row, options)
    except InputError as error:
        raise InputError(f"{table.place(0)}: {error.key}", error.value, error.problem) from None
    _refuse_scale(endpoint, table, places[column], role, row)
    used, has_ratio_limits = _used(row, column, role)
    if "se" not in used and "lower" not in used:
        problem = "is missing, and there is no two-sided interval"
        raise InputError(f"{table.place(0)}: se", None, problem)
    level = _level(row, table.header[places[used["lower"]]] if "lower" in used else "")
    numbers = {key: row[own] for key, own in used.items()} | {"level": level}
    try:
        estimate, doubts = checked_estimate(numbers, has_ratio_limits)
    except InputError as error:
        if error.key not in used:
            raise InputError(f"{table.place(0)}: {error.key}", None, error.problem) from None
        raise table.refusal(0, places[used[error.key]], error.problem) from None
    if "se" not in used:
        account.notes.append(
            f"The standard error is taken from the interval, as a {level:.0%} one."
        )
        if len(table.whole()) > 1 and {"adj.p.value", "p_adj"} & set(table.keys):
            finding = (
                "has intervals that are widened for several comparisons, and no standard error"
            )
            suspect(
                "se", table.source, finding, "Give the standard error, or an unadjusted interval"
            )
    may_be_own = table.keys[places[column]] in _WITH_OWN_SE or {"ratio", "df"} <= set(table.keys)
    if role == "ratio" and may_be_own and not used.keys() & {"lower", *TESTS}:
        finding = (
            "may be that of the ratio itself, as emmeans and Stata give it, and the row has no test or "
            "interval to show"
        )
        advice = "Keep the row's test or its interval, or give the log of the ratio"
        suspect("se", table.key(places["se"]), finding, advice)
    for doubt in doubts:
        if doubt.is_settled:
            account.notes.append(f"The estimate {doubt.finding}. {doubt.advice}.")
        else:
            key = f"{table.place(0)}: {table.header[places[column]]}"
            suspect("se", key, doubt.finding, doubt.advice, row[column])
    return estimate, {key: places[own] for key, own in used.items() if key not in CHECKED_BY}


def _check_direction(
    endpoint: Endpoint,
    table: Table,
    effect: float,
    favours: str | None,
    unsettled: list[str] | None,
) -> None:
    """The user's word must agree with the ``effect``, and is needed for a row with ``unsettled`` names."""
    if favours is None and unsettled is not None:
        what = (
            f"is named {cells.listing(unsettled)}, which does not say"
            if unsettled
            else "does not say"
        )
        ways = "Say which arm did better, with --favours treatment or --favours control"
        if unsettled:
            ways += "; or, if it names the arms, give --treatment-label and --control-label"
        problem = f"{what} whether it is treatment against control, or the reverse. {ways}"
        raise InputError(table.place(0), None, problem)
    if favours and (found := favoured(endpoint, effect)) not in (None, favours):
        problem = (
            f"favours {found}, since it is read as {effect:.4g} for treatment against control and "
            f"{endpoint.better} is better; but --favours says {favours}. Check `endpoint.better`, the arms' "
            "labels and the model's reference level"
        )
        if unsettled is not None or "contrast" not in table.keys:
            problem += (
                ". If the row is the reverse, give it a `contrast` that says `control - treatment`"
            )
        raise InputError(table.place(0), None, problem)


def read_estimate(
    endpoint: Endpoint,
    tables: Sequence[Table],
    table: Table,
    options: DataOptions,
    favours: str | None,
) -> tuple[dict[str, float], Account]:
    """Its ``se``; its ``estimate``, ``ratio`` or ``log_ratio``; and any ``n`` and ``events``."""
    places = _places(table, options)
    labels = [place for place in range(min(len(table.header), 20)) if place not in places.values()]
    account = account_of(tables, table, "estimate", options)
    _only_row(table := chosen_rows(table, options, account), labels)
    _note_idle(table, options, account)
    errors = [places[role] for role in ("se", *_LIMITS) if role in places]
    check_term(endpoint, table, labels, errors[0], options.labels)
    sizes = _sizes(table, {role: places[role] for role in _SIZES if role in places}, options)
    numbers = {role: place for role, place in places.items() if role not in _SIZES}
    estimate, used = _checked(endpoint, table, numbers, options, account)
    role, place = next(iter(used.items()))
    _check_kind(endpoint, table, place)
    if not outcome_of(endpoint).contrast.is_ratio:
        table.check_percentages(used.values())
    account.columns = {key: table.header[at] for key, at in used.items()}
    account.columns |= {key: table.header[places[key]] for key in sizes}
    account.note_unused(table, options)
    has_own_headings = all(table.keys[at] in ROLES for at in used.values())
    first, names = first_arm(table, labels, options.labels, has_own_headings)
    if first == "control":
        estimate[role] = 1 / estimate[role] if role == "ratio" else -estimate[role]
        account.notes.append(
            "The row is control against treatment, so its estimate is turned round."
        )
    effect = math.exp(estimate[role]) if role == "log_ratio" else estimate[role]
    _check_direction(endpoint, table, effect, favours, None if first else names)
    return estimate | sizes, account
