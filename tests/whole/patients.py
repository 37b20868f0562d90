"""Trials of an `Outline`, made patient by patient, and its posterior on a grid. None of it uses bgsd."""

import numpy as np
from scipy import special, stats

from .studies import CONTROL, PRIOR_SIZE, SD

ARMS = ("control", "treatment")


def true_values(outline, steps):
    control, effect = CONTROL[outline.kind], outline.value(steps)
    if outline.effect == "odds_ratio":
        return control, special.expit(special.logit(control) + np.log(effect))
    if outline.is_ratio:
        return control, control * effect
    return control, control + effect * (SD if outline.effect.startswith("standard") else 1)


class Trial:
    """``rows(look)`` gives the data at a look, and ``go_on`` redraws whatever those have not shown."""

    def __init__(self, outline, random, values):
        self.outline, self.random = outline, random
        self.share = outline.allocation / (1 + outline.allocation) if outline.has_control else 1.0
        self.start(values)

    def table(self, *summaries):
        rows = [{"arm": arm, **own} for arm, own in zip(ARMS, summaries, strict=True)]
        return rows if self.outline.has_control else rows[1:]


class ByPatients(Trial):
    def _outcomes(self, values, sds=(SD, SD)):
        size = (self.outline.totals[-1], 2)
        if self.outline.kind == "binary":
            return self.random.binomial(1, values, size).T
        if self.outline.kind == "count":
            return self.random.poisson(values, size).T
        return self.random.normal(values, sds, size).T

    def start(self, values):
        outline, self.outcomes = self.outline, self._outcomes(values)
        self.known, self.enrolled = outline.totals, outline.totals
        if outline.looks == "pending":
            self.enrolled = outline.enrolled
        elif outline.looks == "enrolled":
            gaps = self.random.exponential(1 / outline.timeline["recruitment_rate"], self.known[-1])
            entry, wait = gaps.cumsum(), outline.timeline["follow_up"]
            self.known = [int(np.sum(entry + wait <= entry[n - 1])) for n in self.known[:-1]]
            self.known.append(self.enrolled[-1])

    def _sizes(self, total):
        treated = round(total * self.share + 0.0)
        return total - treated, treated

    def go_on(self, look, values, sds=(SD, SD)):
        for own, new, n in zip(
            self.outcomes, self._outcomes(values, sds), self._sizes(self.known[look]), strict=True
        ):
            own[n:] = new[n:]

    def rows(self, look, is_followed_up=False):
        everyone = self._sizes(self.enrolled[look])
        sizes = everyone if is_followed_up else self._sizes(self.known[look])
        summaries = []
        for outcomes, n, most in zip(self.outcomes, sizes, everyone, strict=True):
            seen, own = outcomes[:n], {"n": n}
            if self.outline.kind in ("binary", "count"):
                own["events"] = int(seen.sum())
                own |= {"dispersion": 0.3} if self.outline.model == "overdispersed" else {}
            else:
                own |= {"mean": seen.mean() if n else 0.0, "sd": seen.std(ddof=1) if n > 1 else 0.0}
            is_pending = self.outline.looks != "patients"
            summaries.append(own | ({"pending": most - n} if is_pending else {}))
        return self.table(*summaries)


class CountsByEvents(Trial):
    def start(self, values):
        self.waits, self.treated = np.zeros((2, self.outline.totals[-1]))
        self.go_on(None, values)

    def go_on(self, look, values):
        rates = np.multiply(values, [1 - self.share, self.share])
        first = 0 if look is None else self.outline.totals[look]
        count = len(self.waits) - first
        self.waits[first:] = self.random.exponential(1 / rates.sum(), count)
        self.treated[first:] = self.random.random(count) < rates[1] / rates.sum()

    def rows(self, look):
        total = self.outline.totals[look]
        exposure, treated = self.waits[:total].sum(), int(self.treated[:total].sum())
        return self.table(
            {"events": total - treated, "exposure": exposure * (1 - self.share)},
            {"events": treated, "exposure": exposure * self.share},
        )


class Survival(Trial):
    def start(self, values):
        timeline = self.outline.timeline
        count = (
            self.outline.totals[-1] if self.outline.looks == "patients" else timeline["patients"]
        )
        self.entry, self.stay, self.treated = np.zeros(count), np.zeros(count), np.zeros(count, int)
        self._redraw(0.0, values)

    def _redraw(self, now, values):
        is_new, rate = (
            self.entry >= now + 1e-12 * (now > 0),
            self.outline.timeline["recruitment_rate"],
        )
        self.entry[is_new] = now + self.random.exponential(1 / rate, is_new.sum()).cumsum()
        self.treated[is_new] = self.random.random(is_new.sum()) < self.share
        is_open = is_new | (self.entry + self.stay > now + 1e-12)
        fresh = self.random.exponential(1 / np.take(values, self.treated))
        self.stay[is_open] = (np.clip(now - self.entry, 0, None) + fresh)[is_open]

    def _time(self, look):
        total = self.outline.totals[look]
        if self.outline.looks == "events":
            return np.sort(self.entry + self.stay)[total - 1]
        return total / 2 if self.outline.looks == "time" else self.entry[total - 1]

    def go_on(self, look, values):
        self._redraw(self._time(look), values)

    def rows(self, look):
        now = self._time(look)
        times, has_event = (
            np.clip(now - self.entry, 0, self.stay),
            self.entry + self.stay <= now + 1e-12,
        )
        if self.outline.is_cox:
            rows = zip(self.treated.tolist(), times.tolist(), has_event.tolist(), strict=True)
            return [{"arm": ARMS[arm], "time": time, "event": event} for arm, time, event in rows]
        arms = (self.treated == side for side in (0, 1))
        return self.table(
            *({"events": int(has_event[own].sum()), "exposure": times[own].sum()} for own in arms)
        )


class Estimates(Trial):
    """The estimate is a mean of independent normal terms, one for each patient or event."""

    def start(self, values):
        self.terms = self.random.normal(values[0], SD, self.outline.totals[-1])

    def go_on(self, look, values):
        seen = self.outline.totals[look]
        self.terms[seen:] = self.random.normal(values[0], SD, len(self.terms) - seen)

    def rows(self, look, is_followed_up=False):
        n = (self.outline.enrolled if is_followed_up else self.outline.totals)[look]
        key = "log_ratio" if self.outline.is_ratio else "estimate"
        return [{key: self.terms[:n].mean(), "se": SD / n**0.5}]


def new_trial(outline, random, steps):
    if outline.kind == "estimate":
        effect = outline.value(steps)
        return Estimates(outline, random, [np.log(effect) if outline.is_ratio else effect])
    kind = Survival if outline.kind == "survival" else ByPatients
    kind = CountsByEvents if (outline.kind, outline.looks) == ("count", "events") else kind
    return kind(outline, random, true_values(outline, steps))


def _log_prior(outline, side, x):
    if outline.prior == "default":
        return -np.log(x) / 2 if outline.is_rate else 0 * x
    n = PRIOR_SIZE

    def density(mean):
        if outline.kind == "binary":
            return stats.beta.pdf(x, n * mean, n * (1 - mean))
        if outline.is_rate:
            return stats.gamma.pdf(x, n, scale=mean / n)
        return stats.norm.pdf(x, mean, SD / n**0.5)

    return np.log(sum(weight * density(mean) for weight, mean in outline.components(side)))


def _log_likelihood(outline, row, x):
    if outline.kind == "binary":
        return stats.binom.logpmf(row["events"], row["n"], x)
    if outline.is_rate:
        return stats.poisson.logpmf(row["events"], x * row.get("exposure", row.get("n")))
    return -row["n"] * (row["mean"] - x) ** 2 / 2 / SD**2


def _log_effect_prior(outline, control, treatment):
    """As a density in the treatment arm's value."""
    forward, slope = (lambda x: x), 1.0
    if outline.effect == "odds_ratio":
        forward, slope = special.logit, 1 / (treatment * (1 - treatment))
    elif outline.is_ratio:
        forward, slope = np.log, 1 / treatment
    sd = outline.effect_sd * (SD if outline.effect.startswith("standard") else 1)
    return stats.norm.logpdf(forward(treatment) - forward(control), 0, sd) + np.log(slope)


def _mean_and_sd(outline, side, row, random, count):
    """Draws from the normal-inverse-gamma posterior."""
    n, mean, squares = row["n"], row["mean"], (row["n"] - 1) * row["sd"] ** 2
    freedom = n - 1
    if outline.prior != "default":
        ((_, centre),), size = outline.components(side), PRIOR_SIZE
        squares += size * SD**2 + n * size / (n + size) * (mean - centre) ** 2
        freedom, mean, n = n + size, (n * mean + size * centre) / (n + size), n + size
    sds = np.sqrt(squares / random.chisquare(freedom, count))
    return random.normal(mean, sds / n**0.5), sds


def _effect_draws(outline, rows, random, count):
    """Under Cox's model the control hazard is taken as known, since the estimate ignores it."""
    x = np.linspace(-8, 8, 3201)
    if outline.is_cox:
        times, events = (np.array([row[key] for row in rows]) for key in ("time", "event"))
        treated, at_risk = (
            np.array([row["arm"] == "treatment" for row in rows]),
            times >= np.c_[times[events]],
        )
        risks = np.c_[at_risk @ (1.0 - treated)] + np.outer(at_risk @ (1.0 * treated), np.exp(x))
        logs = treated[events].sum() * x - np.log(risks).sum(axis=0)
    else:
        logs = stats.norm.logpdf(x, *rows[0].values())
    if outline.prior != "default":
        logs += np.log(sum(w * stats.norm.pdf(x, m, s) for w, m, s in outline.effect_components))
    draws = random.choice(x, count, p=special.softmax(logs))
    values = CONTROL["survival"] * np.exp([0 * draws, draws]) if outline.is_cox else [draws]
    return np.transpose(values)[:, None]


def posterior_draws(outline, rows, random, count):
    """The arguments of `go_on` after the look, for each draw."""
    if outline.is_estimate:
        return _effect_draws(outline, rows, random, count)
    rows = rows if outline.has_control else rows * 2
    if outline.kind == "unknown_sd":
        arms = [_mean_and_sd(outline, side, row, random, count) for side, row in enumerate(rows)]
        return np.transpose(arms, (2, 1, 0))
    places, centre = (np.arange(500) + 0.5) / 500, CONTROL[outline.kind]
    x, log_width = places, 0 * places
    if outline.is_rate:
        x, log_width = 10 * centre * places**2, np.log(places)
    elif outline.kind == "normal":
        x = centre + 12 * SD * (places - 0.5)
    with np.errstate(divide="ignore"):
        first, second = (_log_likelihood(outline, row, x) + log_width for row in rows)
        logs = (first + _log_prior(outline, 0, x))[:, None] + second
        is_joint = outline.prior == "joint"
        logs += _log_effect_prior(outline, x[:, None], x) if is_joint else _log_prior(outline, 1, x)
    cells = random.choice(logs.size, count, p=special.softmax(logs).ravel())
    return x[np.transpose(np.unravel_index(cells, logs.shape))][:, None]
