"""The choices that say how a trial's data are to be read."""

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
    """

    columns: Mapping[str, str] = field(default_factory=dict, hash=False)
    labels: Mapping[str, Any] = field(default_factory=dict, hash=False)
    where: Mapping[str, Any] = field(default_factory=dict, hash=False)
    event_label: Any = ()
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
        labels = () if self.event_label is None else _texts("event_label", self.event_label)
        check.settle(self, columns=columns, where=where, event_label=labels)
        for name in ("id_column", "sheet"):
            if getattr(self, name) is not None:
                check.settle(self, **{name: _text(name, getattr(self, name))})
        if not isinstance(self.blank_is_no, bool):
            raise InputError("blank_is_no", self.blank_is_no, "must be true or false")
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
        keys |= {"where": where, "event_label": spelt(self.event_label)}
        keys |= {"accept": list(self.accept)}
        return {key: value for key, value in keys.items() if value}
