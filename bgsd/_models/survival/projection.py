"""The events that a survival trial still has to come, if patients are a steady flow along its timeline."""

from collections.abc import Callable

import numpy as np

from bgsd._base.runtime import Array, gauss_legendre
from bgsd._design import recruitment
from bgsd._design.looks import Look
from bgsd._design.plan import Setting
from bgsd._design.rules import PredictionTarget
from bgsd._models.common.numerics import falling_roots
from bgsd._models.survival.sampling import patient_flow

_NODES, _WEIGHTS = gauss_legendre(10)  # cohorts of entry, over which time at risk is smooth


class ProjectedEvents:
    """Projects many trials from one look to the target look. Arrays are arms x trials."""

    def __init__(
        self,
        setting: Setting,
        prediction: PredictionTarget,
        hazards: Array,
        exposures: Array,
        events: Array,
    ) -> None:
        assert setting.timeline is not None
        self._timeline = setting.timeline
        self._hazards = hazards
        self._shares = (setting.parts / setting.parts.sum())[:, None]
        flow = patient_flow(setting, (), hazards)
        self._dropout, self._follow_up = flow.dropout, flow.follow_up
        self._cap = min(flow.cap, prediction.target.at if setting.unit == "patients" else np.inf)
        count, total = hazards.shape[1], exposures.sum(axis=0)
        trials = np.arange(count)
        self.remaining: Array | None = None
        """With looks by events, how many are still to come."""
        if setting.unit == "time":
            self._now = np.full(count, prediction.now.at)
        elif setting.unit == "patients":
            self._now = np.full(count, self._time(prediction.now))
        else:
            self._now = _solved(
                lambda k, now: np.log(total[k] / self._so_far(k, now).sum(axis=0)),
                self._guess(total),
            )
        # Recruitment so far is scaled to the time at risk that was seen, unless the look fixes it.
        expected = self._so_far(trials, self._now)
        pace = total / expected.sum(axis=0) if setting.unit == "time" else np.ones(count)
        enrolled = self._cohorts(0.0, self._now)[1].sum(axis=-1)
        self.expected_exposure, self.expected_patients = expected.sum(axis=0), enrolled
        """By now, on the timeline as it stands."""
        pace = np.minimum(pace, self._cap / np.maximum(enrolled, 1e-300))
        self._ahead = (pace - 1) * enrolled
        is_open = (setting.unit == "time") & (pace * enrolled < self._cap)
        self.noise = is_open / np.maximum(enrolled, 1) / 2
        """Roughly, the relative variance of the number who will be at risk."""
        self._at_risk(pace, pace * hazards * expected, events)
        if setting.unit != "events":
            end = prediction.target.at if setting.unit == "time" else self._time(prediction.target)
            self._end = np.full(count, end)
            return
        self.remaining = remaining = np.maximum(prediction.target.at - events.sum(axis=0), 1e-6)
        self._end = self._now + _solved(
            lambda k, wait: np.log(
                remaining[k] / self._to_come(k, hazards[:, k], self._now[k] + wait).sum(axis=0)
            ),
            self._now * remaining / np.maximum(events.sum(axis=0), 1),
        )

    def _at_risk(self, pace: Array, expected: Array, events: Array) -> None:
        """Set the cohorts still followed. Each event more than expected is one patient fewer."""
        now, hazards = self._now, self._hazards
        self._entries, numbers = self._cohorts(np.maximum(now - self._follow_up, 0), now)
        ages = (now[:, None] - self._entries).clip(0)
        numbers = self._shares[..., None] * pace[:, None] * numbers
        staying = numbers * np.exp(-(hazards[..., None] + self._dropout) * ages)
        theirs = hazards * np.sum(numbers * self._at_risk_for(hazards, ages), axis=-1)
        extra = theirs * (events / np.maximum(expected, 1e-300) - 1)
        kept = 1 - extra / np.maximum(staying.sum(axis=-1), 1e-300)
        # The limits keep a risk set positive and finite where the data are far from the timeline.
        self._staying = staying * kept.clip(0.05, 20)[..., None]

    def _guess(self, exposure: Array) -> Array:
        starts, rates = recruitment.pieces(self._timeline)
        return np.asarray(starts[np.argmax(rates > 0)] + np.sqrt(2 * exposure / rates.max()))

    def _time(self, look: Look) -> float:
        entry = recruitment.time_of(self._timeline, np.array(look.at), completers=False)
        return float(entry + (self._follow_up if look.waits else 0))

    def _cohorts(
        self, start: Array | float, stop: Array, ahead: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """Entry times and numbers of those who enrol between two times, by trial and node.

        A trial that is ``ahead`` by so many patients reaches its cap sooner.
        """
        low, high = (
            np.minimum(
                recruitment.level_at(self._timeline, at + 0 * stop, completers=False),
                self._cap - ahead,
            )[:, None]
            for at in (start, stop)
        )
        entries = recruitment.time_of(self._timeline, low + (high - low) * _NODES, completers=False)
        return entries, (high - low) * _WEIGHTS

    def _at_risk_for(self, hazards: Array, length: Array) -> Array:
        """The mean time at risk of a patient who can be followed this long."""
        leaving = hazards[..., None] + self._dropout
        return np.asarray(-np.expm1(-leaving * length.clip(0)) / leaving)

    def _so_far(self, trials: Array, now: Array) -> Array:
        entries, numbers = self._cohorts(0.0, now)
        times = self._at_risk_for(
            self._hazards[:, trials], np.minimum(now[:, None] - entries, self._follow_up)
        )
        return np.asarray(
            np.maximum(self._shares * np.sum(numbers * times, axis=-1), 1e-200 * self._shares)
        )

    def _to_come(self, trials: Array, hazards: Array, end: Array) -> Array:
        now = self._now[trials]
        left = np.minimum(end[:, None], self._entries[trials] + self._follow_up) - now[:, None]
        old = np.sum(self._staying[:, trials] * self._at_risk_for(hazards, left), axis=-1)
        entries, numbers = self._cohorts(now, end, self._ahead[trials])
        lengths = np.minimum(end[:, None] - entries, self._follow_up)
        new = self._shares * np.sum(numbers * self._at_risk_for(hazards, lengths), axis=-1)
        return np.asarray(np.maximum(hazards * (old + new), 1e-9))

    def events(self, factor: float = 1.0) -> Array:
        """If the hazards from now on were this multiple of those so far."""
        return self._to_come(np.arange(len(self._now)), factor * self._hazards, self._end)


def _solved(excess: Callable[[Array, Array], Array], guess: Array) -> Array:
    """The time at which a falling function is zero, within a factor of 400 of the guess."""
    low, high = np.log(guess) - 6, np.log(guess) + 6
    return np.exp(
        falling_roots(lambda k, log: excess(k, np.exp(log)), low, high, 2e-3).clip(low, high)
    )
