"""The cache as users keep it: a NumPy ``.npz`` archive of plain arrays, with a JSON header and a checksum."""

from __future__ import annotations

import hashlib
import json
import math
import os
import zipfile
import zlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._design.design import Design, plan_of
from bgsd._design.joint import JointPrior
from bgsd._design.looks import Look
from bgsd._design.plan import Setting
from bgsd._design.scenario import Scenario, scenario_list, with_own_trials
from bgsd._engines.cache import Trials
from bgsd._engines.evaluate import Budget, checked_budget
from bgsd._engines.result import Evaluation
from bgsd._engines.simulation import trials_in
from bgsd._engines.sweep import Designs, labelled, table
from bgsd._models.registry import truths_of
from bgsd._priors.arms import ArmPriors, stated_priors
from bgsd._study.writing import protect, replacing_file, typed_path

if TYPE_CHECKING:
    import pandas as pd

_FORMAT_VERSION = 1


def _assumptions(setting: Setting) -> dict[str, Any]:
    """Without default values, so that a later field leaves old files valid."""
    (control, treatment), prior = stated_priors(setting.prior), setting.prior
    other = (
        {"effect": prior.to_dict()["effect"]}
        if isinstance(prior, JointPrior)
        else treatment.to_dict()
    )
    endpoint = {"type": setting.endpoint.type, **check.stated(setting.endpoint)}
    if not setting.outcome.is_estimate:  # every model of the arms sees the same statistics
        endpoint.pop("model", None)
    return {
        "endpoint": endpoint,
        "control prior": control.to_dict(),
        "treatment prior": other,
        "allocation": setting.allocation,
        "timeline": None if setting.timeline is None else check.stated(setting.timeline),
        "unit of looks": setting.unit,
    }


def _truth(scenario: Scenario) -> dict[str, Any]:
    return {
        key: own for key, own in check.stated(scenario).items() if (key, own) != ("dispersion", 0)
    }


def _same(saved: Any, given: Any) -> bool:
    """Equal, apart from the last digits that a refitted prior may lose."""
    if isinstance(saved, dict) and isinstance(given, dict):
        return saved.keys() == given.keys() and all(_same(saved[k], given[k]) for k in saved)
    if isinstance(saved, list) and isinstance(given, list | tuple):
        return len(saved) == len(given) and all(map(_same, saved, given))
    if isinstance(saved, float) and isinstance(given, float):
        return math.isclose(saved, given, rel_tol=1e-9)
    return bool(saved == given)


def _checksum(arrays: dict[str, Array]) -> str:
    digest = hashlib.sha256()
    for name, values in sorted(arrays.items()):
        digest.update(f"{name} {values.dtype.str} {values.shape}".encode())
        digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()


def _write_cache(path: str | os.PathLike[str], trials: Trials) -> None:
    for own in with_own_trials(truth.scenario for truth in trials.truths):
        problem = "is its own cache, so keep that table and save no other"
        raise InputError(f"scenarios.{own.name}.simulated", own.simulated.name, problem)
    header = {
        "format": "bgsd cache",
        "version": _FORMAT_VERSION,
        "assumptions": _assumptions(trials.setting),
        "points": [look.numbers for look in trials.looks],
        "scenarios": [_truth(truth.scenario) for truth in trials.truths],
        **trials.budget._asdict(),
    }
    arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    for scenario, looks in enumerate(trials.recorded):
        for index, columns in enumerate(looks):
            arrays |= {f"{scenario}/{index}/{name}": values for name, values in columns.items()}
    with replacing_file(typed_path(path), "cache") as temporary, open(temporary, "wb") as file:
        np.savez(file, allow_pickle=False, checksum=_checksum(arrays), **arrays)


def _open(path: str) -> tuple[dict[str, Any], dict[str, Array]]:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        if size > 1.1 * check.MAX_CACHE_BYTES:
            raise ValueError
        with np.load(path, allow_pickle=False) as stored:
            header = json.loads(stored["header"].tobytes())
            known = header["format"] == "bgsd cache" and header["version"] <= _FORMAT_VERSION
            arrays = dict(stored) if known else {}
        if known and str(arrays.pop("checksum")) != _checksum(arrays):
            raise ValueError
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError("cache", path, f"cannot be read: {error.strerror}") from None
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, KeyError, TypeError, ValueError,
            RuntimeError, SyntaxError, MemoryError):  # fmt: skip
        raise InputError("cache", path, "is damaged, or is no bgsd cache; simulate again") from None
    if not known:
        problem = f"has format version {header['version']}, from a later bgsd; upgrade to open it"
        raise InputError("cache", path, problem)
    return header, arrays


def _read_cache(
    path: str | os.PathLike[str], design: Design, scenarios: Scenario | Sequence[Scenario] | None
) -> Trials:
    setting = plan_of(design).setting
    header, arrays = _open(str(typed_path(path)))
    protect(typed_path(path), "cache")
    saved = {"unit of looks": "patients", "scenarios": header["scenarios"]} | header["assumptions"]
    given = _assumptions(setting)
    if isinstance(design.prior, JointPrior) and "effect" not in saved["treatment prior"]:
        # A stored cache may hold this prior as fitted arm by arm. Its trials depend on no prior.
        given = _assumptions(
            setting._replace(prior=ArmPriors(design.prior.control, design.prior.treatment))
        )
    if scenarios is not None:
        given["scenarios"] = list(map(_truth, scenario_list(scenarios)))
    for key, value in given.items():
        if not _same(saved[key], value):
            problem = f"was made under other assumptions: {key} was {saved[key]}, not {value}"
            if key == "endpoint" and saved[key] == {k: v for k, v in value.items() if k != "model"}:
                problem += f"; give the study `endpoint.model: {setting.outcome.conjugate_model}`"
            raise InputError("cache", os.fspath(path), problem)
    looks = [Look.from_numbers(numbers) for numbers in header["points"]]
    kept = [Scenario(**fields) for fields in header["scenarios"]]
    recorded: list[list[dict[str, Array]]] = [[{} for _ in looks] for _ in kept]
    del arrays["header"]
    for key, values in arrays.items():
        scenario, look, name = key.split("/")
        recorded[int(scenario)][int(look)][name] = values
    budget = Budget(header["trials"], header["seed"])
    return Trials(setting, looks, truths_of(design, kept), budget, recorded)


class Cache:
    """Simulated trials, on which any design with the same looks can be evaluated at once.

    Make one with `simulate` or `load`.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> cache = bgsd.Cache.simulate(design, hoped, trials=100_000)
    >>> stricter = design.replace(efficacy=bgsd.Criterion(0.995))
    >>> round(cache.evaluate(stricter)["H1"].efficacy, 1)
    0.7
    """

    def __init__(self, _trials: Trials) -> None:
        self._trials = _trials

    @classmethod
    def simulate(
        cls,
        designs: Designs,
        scenarios: Scenario | Sequence[Scenario],
        *,
        trials: int | None = None,
        seed: int = 1,
    ) -> Self:
        """Simulate trials at the union of some designs' looks.

        Parameters
        ----------
        designs : Design, list of Design or dict
            They may differ only in their looks and rules.
        scenarios : Scenario or list of Scenario
            The true values. Each has a name of its own.
        trials : int, optional
            Trials in each scenario, if it simulates. By default a million, or 100,000 for survival,
            an unknown SD, or looks by enrolment.
        seed : int, default 1
            Fixes the simulated trials. The same seed gives the same numbers on any number of cores.

        Returns
        -------
        Cache
            The trials.
        """
        _, values = labelled(designs)
        budget = checked_budget(values[0], trials, seed)
        return cls(Trials.simulate(values, truths_of(values[0], scenarios), budget))

    @property
    def looks(self) -> tuple[float, ...]:
        """The looks that a design may use."""
        return tuple(dict.fromkeys(look.at for look in self._trials.looks))

    def __repr__(self) -> str:
        own = self._trials
        names = ", ".join(truth.scenario.name for truth in own.truths)
        sizes = {trials_in(truth, own.budget.trials) for truth in own.truths}
        counts = check.in_words([f"{size:,}" for size in sorted(sizes)])
        return f"Cache of {counts} trials at {len(own.looks)} looks for {names}"

    def evaluate(self, design: Design) -> Evaluation:
        """Evaluate one design on the cached trials.

        Parameters
        ----------
        design : Design
            All its looks must be in the cache.

        Returns
        -------
        Evaluation
            As from `bgsd.evaluate`.
        """
        _, designs = labelled(design)
        if len(designs) > 1:
            problem = f"must be one design, and there are {len(designs):,}; `sweep` takes several"
            raise InputError("design", None, problem)
        return self._trials.evaluate(designs[0])

    def sweep(self, designs: Designs) -> pd.DataFrame:
        """Evaluate many designs on the cached trials.

        Parameters
        ----------
        designs : Design, list of Design or dict
            One design, a list, a dictionary by label, or a `design_grid`.

        Returns
        -------
        pandas.DataFrame
            As from `bgsd.sweep`.
        """
        labels, values = labelled(designs)
        tallies = self._trials.tallies(values)
        return table(
            (label, design, truth, own[index])
            for index, (label, design) in enumerate(zip(labels, values, strict=True))
            for truth, own in zip(self._trials.truths, tallies, strict=True)
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the cache, as a NumPy archive with a checksum and no pickle.

        Parameters
        ----------
        path : str or path-like
            The file.
        """
        _write_cache(path, self._trials)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        design: Design,
        scenarios: Scenario | Sequence[Scenario] | None = None,
    ) -> Self:
        """Reopen a saved cache, unless it is damaged or was made under other assumptions.

        Parameters
        ----------
        path : str or path-like
            The file.
        design : Design
            States the endpoint, prior, allocation and timeline that the cache must have.
        scenarios : Scenario or list of Scenario, optional
            The true values that it must have.

        Returns
        -------
        Cache
            The trials.
        """
        return cls(_read_cache(path, design, scenarios))
