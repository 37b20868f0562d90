"""Patients whose data miss a study's plan, and the same facts as a summary or a fit's row.

They miss it in size, allocation, exposure, SD, dispersion and information. No engine of bgsd is used.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

ARMS = np.array(["control", "treatment"])


class Truth(NamedTuple):
    values: tuple[
        float, float
    ]  # each arm's chance, mean or rate; for an estimate, 0 and the effect
    sd: float = 1.0
    dispersion: float = 0.0
    exposure: float = 1.0


class Look(NamedTuple):
    patients: pd.DataFrame | None
    summary: list[dict]


def cox_fit(time, event, treated):
    """By Newton's method. Ties do not occur."""
    order = np.argsort(-time)
    event, treated, log_ratio = event[order], treated[order], 0.0
    control, treatment = np.cumsum(1 - treated)[event], np.cumsum(treated)[event]
    for _ in range(25):
        share = treatment * np.exp(log_ratio) / (control + treatment * np.exp(log_ratio))
        information = np.sum(share * (1 - share))
        log_ratio += np.sum(treated[event] - share) / information
    return {"log_ratio": log_ratio, "se": information**-0.5}


def _dispersion(counts, exposure):
    """That which gives the factor of the manual, with each patient at the mean exposure."""
    events, n = counts.sum(), len(counts)
    squares = np.sum((counts - exposure * events / exposure.sum()) ** 2)
    return max(n / (n - 1) * squares / events - 1, 0) * n / events if events else 0.0


class OffPlan:
    """``design`` gives the plan alone: its endpoint, looks and allocation."""

    def __init__(self, design, truth, random):
        self.design, self.truth, self.random = design, truth, random
        self.is_two_arms = design.endpoint.goal is None
        odds = design.allocation * random.choice([0.85, 1.2])
        self.share = odds / (1 + odds) if self.is_two_arms else 1.0
        self.stretch = random.uniform(0.95, 1.06, len(design.looks))

    def _treated(self, count):
        """Each patient's arm, in a ratio that is not the planned one."""
        return np.diff(np.round(self.share * np.arange(count + 1))).astype(int)

    def _sizes(self, planned):
        return np.round(np.multiply(planned, self.stretch)).astype(int)

    def _summaries(self, rows, summarise):
        return [{"arm": arm, **summarise(own)} for arm, own in rows.groupby("arm")]

    def _outcomes(self, count):
        truth, random, kind = self.truth, self.random, self.design.endpoint.type
        treated = self._treated(count)
        means, rows = np.take(truth.values, treated), {"arm": ARMS[treated]}
        if kind == "binary":
            return pd.DataFrame(rows | {"outcome": random.binomial(1, means)})
        if kind == "normal":
            sds = np.take(np.multiply(truth.sd, random.uniform(0.7, 1.5, 2)), treated)
            return pd.DataFrame(rows | {"outcome": random.normal(means, sds)})
        exposure, k = truth.exposure * random.uniform(0.5, 1.1, count), truth.dispersion
        frailty = random.gamma(1 / k, k, count) if k else 1
        counts = random.poisson(means * exposure * frailty)
        return pd.DataFrame(rows | {"outcome": counts, "exposure": exposure})

    def _summary(self, rows):
        y, kind = rows.outcome.to_numpy(), self.design.endpoint.type
        if kind == "normal":
            return {"n": len(y), "mean": y.mean(), "sd": y.std(ddof=1)}
        own = {"n": len(y), "events": y.sum()}
        if kind == "binary":
            return own
        exposure = rows.exposure.to_numpy()
        return own | {"exposure": exposure.sum(), "dispersion": _dispersion(y, exposure)}

    def _by_patients(self):
        sizes = self._sizes([sum(own) for own in self.design.arm_sizes])
        rows = self._outcomes(sizes[-1])
        for size in sizes:
            yield Look(rows[:size], self._summaries(rows[:size], self._summary))

    def _by_events(self):
        sizes, truth = self._sizes(self.design.looks.at), self.truth
        rows = self._outcomes(round(6 * sizes[-1] / min(truth.values) / truth.exposure))
        for last in np.searchsorted(rows.outcome.cumsum(), sizes):
            yield Look(rows[: last + 1], self._summaries(rows[: last + 1], self._summary))

    def _survival(self, timeline):
        unit, random = self.design.looks.unit, self.random
        sizes = self._sizes(self.design.looks.at)
        count = timeline.get("patients") or 4 * sizes[-1]
        entry = random.exponential(1 / timeline["recruitment_rate"], max(count, sizes[-1])).cumsum()
        treated = self._treated(len(entry))
        ends = entry + random.exponential(1 / np.take(self.truth.values, treated))
        for size in sizes:
            now = {"events": np.sort(ends)[size - 1], "patients": entry[size - 1] + 1e-6}.get(
                unit, size
            )
            is_in = entry < now
            time, event, arm = (
                (np.minimum(ends, now) - entry)[is_in],
                (ends <= now)[is_in],
                treated[is_in],
            )
            time += 1e-6 * time.argsort().argsort()  # so that none are near enough to count as tied
            rows = pd.DataFrame({"arm": ARMS[arm], "time": time, "event": event})
            if self.design.endpoint.model == "cox":
                yield Look(
                    rows, [cox_fit(time, event, arm) | {"n": len(rows), "events": event.sum()}]
                )
            else:
                yield Look(rows, self._summaries(rows, self._time_at_risk))

    @staticmethod
    def _time_at_risk(rows):
        return {"n": len(rows), "events": rows.event.sum(), "exposure": rows.time.sum()}

    def _estimates(self):
        """A mean of normal terms, whose SD is not the planned one."""
        unit, sd = self.design.looks.unit, self.truth.sd
        sizes = self._sizes(
            np.multiply(self.design.looks.at, sd**2 if unit == "information" else 1)
        )
        sd *= 1 if unit == "information" else self.random.choice([0.8, 1.3])
        terms = self.random.normal(self.truth.values[1], sd, sizes[-1])
        key = "log_ratio" if self.design.endpoint.no_effect else "estimate"
        for size in sizes:
            row = {key: terms[:size].mean(), "se": sd / size**0.5}
            yield Look(None, [row | {"events" if unit == "events" else "n": size}])

    def looks(self, timeline=None):
        """The cumulative data at each look."""
        kind = self.design.endpoint.type
        if kind in ("estimate", "survival"):
            return list(self._estimates() if kind == "estimate" else self._survival(timeline))
        return list(
            self._by_events() if self.design.looks.unit == "events" else self._by_patients()
        )
