"""The choices that say how a trial's data are to be read."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.suspicion import CHECKS

ARMS = ("control", "treatment")
COLUMNS = (
    *("arm", "n", "events", "outcome", "mean", "sd", "dispersion", "exposure"),
    *("time", "event", "censor", "pending"),
    *("estimate", "ratio", "log_ratio", "se", "lower", "upper"),
)
DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_LISTS = ("event_label", "no_event_label", "missing")


def unit_named(text: str) -> str:
    """In the singular, as `DAYS` has it."""
    return text.strip().casefold().removesuffix("(s)").removesuffix("s")


def _encoding(name: str) -> str:
    try:
        "".encode(name)  # which refuses the codecs that are not for text
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise InputError(
            "encoding", name, "must be the name of an encoding, such as cp1251"
        ) from None


def _text(key: str, value: Any) -> str:
    if value is None or isinstance(value, Mapping) or check.is_list(value):
        raise InputError(key, value, "must be text or a number")
    return str(value).strip()


def _texts(key: str, values: Any) -> tuple[str, ...]:
    values = sorted(values, key=str) if isinstance(values, set) else check.listed(values)
    return tuple(_text(key, value) for value in values)


def _pairs(key: str, given: Any) -> list[tuple[Any, Any]]:
    if not isinstance(given or {}, Mapping):
        raise InputError(key, given, "must be keys and values")
    return list((given or {}).items())


@dataclass(frozen=True, kw_only=True)
class DataOptions:
    """How `Study.analyse` reads the data: a study file's ``data`` block.

    Parameters
    ----------
    columns : dict, optional
        Other headings for columns, as in ``{"time": "AVAL", "censor": "CNSR"}``.
    labels : dict, optional
        What the data call ``control`` and ``treatment``.
    where : dict, optional
        Keeps the rows with a value, or with one of a list, as in ``{"PARAMCD": "PFS"}``.
    event_label : str or list of str, optional
        The values that mean an event.
    no_event_label : str or list of str, optional
        The values that mean no event. Beside ``event_label`` it may be left out if just one other occurs.
    missing : str or list of str, optional
        Further values that mean missing, such as ``"UNK"`` or -99.
    missing_outcomes : {"exclude", "event", "no_event"}, optional
        What becomes of patients whose outcomes are missing. Without it they are excluded, unless a claim
        of efficacy rests on that.
    unit : {"days", "weeks", "months", "years"}, optional
        That of the data's times and exposures, which are converted to the timeline's.
    encoding : str, optional
        For text that is neither Unicode nor Western European, such as ``"cp1251"``.
    blank_is_no : bool, default False
        Whether an empty cell means no event, and not a missing outcome.
    id_column : str, optional
        The column that identifies a patient. By default it is USUBJID, if there is one.
    sheet : str, optional
        A workbook's sheet, or a table in an R file.
    hidden_rows : {"use", "skip"}, optional
        What to do with a workbook's hidden rows. Without it, they are refused.
    accept : str or list of str, optional
        The names of checks that may pass, such as ``"model"``. A refusal gives its check's name.

    Examples
    --------
    >>> import bgsd
    >>> bgsd.DataOptions(event_label="Dead", missing=["UNK", -99]).to_dict()
    {'event_label': 'Dead', 'missing': ['UNK', '-99']}
    """

    columns: Mapping[str, str] = field(default_factory=dict, hash=False)
    labels: Mapping[str, Any] = field(default_factory=dict, hash=False)
    where: Mapping[str, Any] = field(default_factory=dict, hash=False)
    event_label: Any = ()
    no_event_label: Any = ()
    missing: Any = ()
    missing_outcomes: str | None = None
    unit: str | None = None
    encoding: str | None = None
    blank_is_no: bool = False
    id_column: str | None = None
    sheet: str | None = None
    hidden_rows: str | None = None
    accept: Any = ()

    def __post_init__(self) -> None:
        for name, known in (("columns", COLUMNS), ("labels", ARMS)):
            pairs = _pairs(name, getattr(self, name))
            own = {check.choice(name, k, known): _text(f"{name}.{k}", v) for k, v in pairs}
            check.settle(self, **{name: own})
        if "censor" in (columns := dict(self.columns)) and columns.pop("event", "event") != "event":
            raise InputError("columns", self.columns, "name an event or a censor column, not both")
        where = {str(k): _texts(f"where.{k}", v) for k, v in _pairs("where", self.where)}
        check.settle(self, columns=columns, where=where)
        for name in _LISTS:
            given = getattr(self, name)
            check.settle(self, **{name: () if given is None else _texts(name, given)})
        for name in ("id_column", "sheet", "unit", "encoding"):
            if getattr(self, name) is not None:
                check.settle(self, **{name: _text(name, getattr(self, name))})
        if not isinstance(self.blank_is_no, bool):
            raise InputError("blank_is_no", self.blank_is_no, "must be true or false")
        if self.unit is not None:
            units = [f"{own}s" for own in DAYS]
            typed = f"{unit_named(self.unit)}s" if unit_named(self.unit) in DAYS else self.unit
            check.settle(self, unit=check.choice("unit", typed, units))
        if self.encoding is not None:
            check.settle(self, encoding=_encoding(self.encoding))
        if self.missing_outcomes is not None:
            rule = _text("missing_outcomes", self.missing_outcomes).lower().replace("-", "_")
            rules = ("exclude", "event", "no_event")
            check.settle(self, missing_outcomes=check.choice("missing_outcomes", rule, rules))
        if self.hidden_rows is not None:
            check.choice("hidden_rows", self.hidden_rows, ("use", "skip"))
        names = ",".join(_texts("accept", self.accept or ())).lower().split(",")
        accept = (check.choice("accept", own.strip(), CHECKS) for own in names if own.strip())
        check.settle(self, accept=tuple(dict.fromkeys(accept)))

    def to_dict(self) -> dict[str, Any]:
        """The block's keys, without those left at their defaults.

        Returns
        -------
        dict
            Plain values.
        """

        def spelt(values: tuple[str, ...]) -> Any:
            return values[0] if len(values) == 1 else list(values)

        where = {name: spelt(values) for name, values in self.where.items()}
        keys = vars(self) | {"columns": dict(self.columns), "labels": dict(self.labels)}
        keys |= {"where": where} | {name: spelt(keys[name]) for name in _LISTS}
        keys |= {"accept": list(self.accept)}
        return {key: value for key, value in keys.items() if value}
