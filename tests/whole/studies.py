"""One strategy for whole small studies. A new feature joins it here, in `outlines` and `Outline.keys`.

An outline says in general terms what a study has. Its effects are steps of benefit, so the same outline
can be written as a study file in several ways.
"""

import math
from dataclasses import dataclass
from random import Random

import numpy as np
from hypothesis import strategies as st

EFFECTS = {
    "binary": ["risk_difference", "odds_ratio", "risk_ratio"],
    "normal": ["mean_difference", "standardised_mean_difference"],
    "unknown_sd": ["mean_difference"],
    "count": ["rate_ratio", "rate_difference"],
    "survival": ["hazard_ratio"],
    "estimate": ["difference", "odds_ratio"],
}
CONTROL = {"binary": 0.4, "normal": 10.0, "unknown_sd": 10.0, "count": 1.0, "survival": 0.125}
CONTROL |= {"estimate": 0.0}
STEP = {"risk_difference": 0.12, "mean_difference": 0.8, "rate_difference": 0.25}
STEP |= {"standardised_mean_difference": 0.4, "odds_ratio": 0.6, "risk_ratio": 0.3}
STEP |= {"rate_ratio": 0.35, "hazard_ratio": 0.35, "difference": 0.5}
SD = 2.0
DISPERSION = 0.5
NAMES = {
    "outcome": "cost in $",
    "control": "{usual} care",
    "treatment": "mRNA",
    "analysis": "a model",
}
PRIOR_SIZE = 4  # patients or events


@dataclass(frozen=True)
class Outline:
    kind: str
    effect: str
    is_higher_better: bool
    has_control: bool
    allocation: int
    prior: str
    looks: str
    count: int
    null: float  # in steps
    efficacy: str
    futility: str
    on_conflict: str
    has_equivalence: bool
    predictive: tuple[str, ...]
    binding: bool
    has_timeline: bool
    scenarios: tuple[float, ...]  # in steps, in the study's order
    boundary: str
    digits: int | None
    is_cox: bool = False
    sees_scale: bool = False  # the default models of means and counts, and not the conjugate ones
    harm: str = "none"  # or what calibration does with it
    is_named: bool = False
    has_own_trials: bool = False  # which are drawn from normal theory, with a few failed fits
    magnitude: int = 1  # times the patients or events, with effects that keep the power

    # Other ways to say the same trial.
    is_mirrored: bool = False
    is_by_arm: bool = False
    time: float = 1.0  # units in one of the usual

    overrun: int = 0  # by how much each look falls late

    @property
    def is_ratio(self):
        return self.effect.endswith("ratio")

    @property
    def is_rate(self):
        return self.kind in ("count", "survival")

    @property
    def is_estimate(self):
        """Whether the analysis sees one estimate, and has its prior on the effect."""
        return self.kind == "estimate" or self.is_cox

    @property
    def effect_components(self):
        """The weight, mean and SD of each part of such a prior, on the scale of the effect's link."""
        hoped = math.log(self.value(1)) if self.is_ratio else self.value(1)
        parts = [(0.7, hoped, self.effect_sd / 2), (0.3, 0.0, 2 * self.effect_sd)]
        return parts if self.prior == "mixture" else [(1.0, 0.0, self.effect_sd)]

    @property
    def is_slow(self):
        """Whether it can take minutes to evaluate many times over."""
        needs_quadrature = self.prior == "joint" or self.effect == "rate_difference"
        has_curved_edges = self.kind == "normal" and self.has_control and self.prior == "mixture"
        if self.predictive:
            return needs_quadrature or has_curved_edges
        return needs_quadrature and self.looks != "patients"

    @property
    def can_mirror(self):
        """Outcomes are turned round or, for rates, the arms change places."""
        if self.is_rate:
            return self.has_control and self.prior != "joint" and self.allocation == 1
        return self.effect != "risk_ratio"

    def value(self, steps):
        """The effect that lies so many steps on the side of benefit."""
        size = steps * STEP[self.effect] * (1 if self.is_higher_better != self.is_mirrored else -1)
        size /= self.magnitude**0.5
        return math.exp(size) if self.is_ratio else size / (self.time if self.is_rate else 1)

    def _arm_value(self, value):
        if self.is_rate:
            return value / self.time
        if not self.is_mirrored:
            return value
        return 1 - value if self.kind == "binary" else -value

    def components(self, side):
        """The weight and the mean of each part of an arm's prior."""
        centre = CONTROL[self.kind]
        if self.prior == "mixture":
            return [(0.7, centre), (0.3, 1.25 * centre)]
        return [(1.0, centre * (1.1 if self.prior == "by_arm" and side else 1))]

    def _conjugate(self, side):
        weight, means = zip(*self.components(side), strict=True)
        means, n = [self._arm_value(mean) for mean in means], PRIOR_SIZE
        each = [1] * len(means)
        keys = {
            "binary": {"a": [n * m for m in means], "b": [n * (1 - m) for m in means]},
            "normal": {"mean": means, "sd": [SD / n**0.5 * one for one in each]},
            "unknown_sd": {"mean": means, "n": [n], "shape": [n / 2], "rate": [n / 2 * SD**2]},
        }.get(self.kind) or {"shape": [n * one for one in each], "rate": [n / m for m in means]}
        family = {"binary": "beta", "normal": "normal", "unknown_sd": "normal_inverse_gamma"}
        return {"family": family.get(self.kind, "gamma"), "weight": list(weight), **keys}

    @property
    def effect_sd(self):
        """Of the joint prior, on the scale of the effect's link."""
        return 2 * STEP[self.effect]

    def _prior(self):
        if self.prior == "default":
            return None
        if self.is_estimate:
            keys = zip(
                ("weight", "mean", "sd"), zip(*self.effect_components, strict=True), strict=True
            )
            return {"family": "log_normal" if self.is_ratio else "normal"} | {
                k: list(v) for k, v in keys
            }
        if self.prior == "joint":
            sd = self.effect_sd / (self.time if self.is_rate and not self.is_ratio else 1)
            effect = {"family": "log_normal" if self.is_ratio else "normal", "mean": 0, "sd": sd}
            return {"control": self._conjugate(0), "effect": effect}
        if self.prior == "by_arm":
            sides = (1, 0) if self.is_mirrored and self.is_rate else (0, 1)
            return dict(zip(("control", "treatment"), map(self._conjugate, sides), strict=True))
        return self._conjugate(0)

    @property
    def step(self):
        """Patients or events from one look to the next."""
        is_long = self.kind == "survival" or self.looks == "enrolled"
        return self.magnitude * (24 if is_long else 12 if self.has_control else 8)

    @property
    def totals(self):
        return [self.step * (look + 1) + self.overrun for look in range(self.count)]

    @property
    def enrolled(self):
        return [min(total + self.step // 2, self.totals[-1]) for total in self.totals]

    def _looks(self):
        if self.is_by_arm:
            control = [total // (1 + self.allocation) for total in self.totals]
            return {"control": control, "treatment": [self.allocation * n for n in control]}
        return {
            "patients": self.totals,
            "pending": {"enrolled": self.enrolled, "with_outcome": self.totals},
            "enrolled": {"enrolled": self.totals},
            "events": {"events": self.totals},
            "information": {"information": [total / SD**2 for total in self.totals]},
            "time": {"time": [total / 2 * self.time for total in self.totals]},
        }[self.looks]

    def _rules(self):
        null, last = self.value(self.null), self.count - 1
        main = {"margin": null, "probability": [0.97] * last + [0.9]}
        efficacy = {
            "plain": [main],
            "at_end": [main | {"probability": [None] * last + [0.9]}],
            "dual": [main, {"margin": self.value(1), "probability": 0.5}],
            "any": {"any": [[main], [{"margin": self.value(1.5), "probability": 0.6}]]},
            "none": None,
        }[self.efficacy]
        futility = {
            "plain": [{"margin": null, "probability": 0.6}],
            "no_go": [{"margin": self.value(2.5), "probability": 0.55}],  # which can meet efficacy
            "none": None,
        }[self.futility]
        keys = {
            "efficacy": efficacy,
            "futility": futility,
            "futility_at_end": self.futility == "no_go",
        }
        if self.harm != "none":
            keys["harm"] = [{"margin": self.value(0), "probability": 0.8}]
        if self.has_equivalence:
            keys["equivalence"] = {"between": sorted(map(self.value, (-2, 2))), "probability": 0.7}
        levels = {"futility_below": 0.15, "efficacy_above": 0.92, "stop_enrolment_above": 0.7}
        keys["predictive"] = {rule: levels[rule] for rule in self.predictive} or None
        return keys | {"on_conflict": self.on_conflict, "binding": self.binding}

    def _own_trials(self, steps, count=1500):
        random, sizes = np.random.default_rng(5), np.unique([*self.totals, *self.enrolled])
        noise = random.normal(0, SD * np.sqrt(np.diff(sizes, prepend=0)), (count, len(sizes)))
        errors = (
            noise.cumsum(axis=1) / sizes * (1 if self.is_higher_better != self.is_mirrored else -1)
        )
        errors[random.random(errors.shape) < 0.002] = np.nan
        looks = {"events": {"events": sizes}, "information": {"information": sizes / SD**2}}
        columns = looks.get(self.looks, {"n": sizes}) | {"se": SD / np.sqrt(sizes)}
        centre = math.log(self.value(steps)) if self.is_ratio else self.value(steps)
        return {
            "trial": np.repeat(range(count), len(sizes)),
            "log_ratio" if self.is_ratio else "estimate": (centre + errors).ravel(),
        } | {name: np.tile(values, count) for name, values in columns.items()}

    def _scenario(self, steps):
        keys = {"name": f"benefit {steps:g}", "effect": self.value(steps)}
        keys |= (
            {"simulated": self._own_trials(steps)}
            if self.has_own_trials and steps >= self.null
            else {}
        )
        keys |= {"sd": SD} if self.kind == "unknown_sd" else {}
        keys |= {"dispersion": DISPERSION} if self.model == "overdispersed" else {}
        control = self._arm_value(CONTROL[self.kind])
        if self.is_mirrored and self.is_rate:
            control = control / keys["effect"] if self.is_ratio else control - keys["effect"]
        return keys | ({"control": control} if self.has_control else {})

    @property
    def model(self):
        conjugate, default = {
            "normal": ("known_sd", "estimated_sd"),
            "count": ("poisson", "overdispersed"),
            "survival": ("exponential", "cox"),
        }.get(self.kind, (None, None))
        return (
            default if (self.is_cox if self.kind == "survival" else self.sees_scale) else conjugate
        )

    @property
    def timeline(self):
        pace = self.magnitude / self.time
        if self.kind == "survival":
            return {"recruitment_rate": 5 * pace, "patients": 2 * self.totals[-1]}
        return {"recruitment_rate": 4 * pace, "follow_up": self.time} if self.has_timeline else None

    def keys(self):
        """The study file."""
        is_higher = self.is_higher_better != self.is_mirrored
        endpoint = {"type": self.kind.replace("unknown_sd", "normal"), "effect": self.effect}
        endpoint |= {"better": "higher" if is_higher else "lower"}
        endpoint |= {"normal": {"sd": SD}, "count": {"exposure": self.time}}.get(self.kind, {})
        if self.kind == "estimate":
            endpoint |= {} if self.looks == "information" else {"sd": SD}
        elif not self.has_control:
            endpoint |= {"goal": self._arm_value(CONTROL[self.kind])}
        endpoint |= {"model": self.model} if self.model else {}
        boundary = {"spending": "pocock"} if self.boundary == "spending" else self.boundary
        keys = {
            "endpoint": endpoint,
            "prior": self._prior(),
            "looks": self._looks(),
            "allocation": self.allocation if self.has_control and not self.is_by_arm else None,
            **self._rules(),
            "scenarios": list(map(self._scenario, self.scenarios)),
            "timeline": self.timeline,
            "calibrate": {"alpha": 0.1, "boundary": boundary, "digits": self.digits},
        }
        keys["calibrate"] |= {"harm": "mirror"} if self.harm == "mirror" else {}
        keys["names"] = NAMES if self.is_named else None
        return {key: value for key, value in keys.items() if value is not None}


def _outline(random, replays=False):
    def one_of(*options):
        return random.choice(options)

    kind, has_control = (
        one_of("binary", "normal", "count", "binary", *EFFECTS),
        one_of(True, True, False),
    )
    kind = "estimate" if replays else kind
    has_control = has_control and kind != "estimate"
    is_cox = kind == "survival" and has_control and one_of(True, False)
    has_arm_priors = has_control and not is_cox
    priors = ["default", "conjugate", *["by_arm"] * has_arm_priors]
    priors += ["mixture", *["joint"] * has_arm_priors] if kind != "unknown_sd" else []
    looks = {"survival": ["events", "time", "patients"], "count": ["events"]}.get(kind, [])
    looks = one_of(*(looks if kind == "survival" else ["patients", "pending", "enrolled", *looks]))
    if kind == "estimate":
        looks = one_of("patients", "pending", "events", "information")
    efficacy = one_of("plain", "at_end", "dual", "any", "plain", "at_end", "none")
    count, null = one_of(2, 3, 2, 1), one_of(0, 0, -0.5)
    rules = ["futility_below", "efficacy_above"]
    rules += ["stop_enrolment_above"] * (looks in ("pending", "enrolled"))
    is_predictive = efficacy != "none" and count > 1 and one_of(True, True, False)
    is_predictive = is_predictive and (looks == "events" or not is_cox)
    takes_timeline = kind != "estimate" or looks in ("patients", "pending")
    return Outline(
        kind=kind,
        effect=one_of(*EFFECTS[kind]),
        is_higher_better=one_of(True, False),
        has_control=has_control,
        allocation=one_of(1, 2) if has_control else 1,
        prior=one_of(*priors),
        looks=looks,
        count=count,
        null=null,
        efficacy=efficacy,
        futility=one_of("plain", "no_go", "none"),
        on_conflict=one_of("futility", "continue", "efficacy"),
        has_equivalence=efficacy == "none" or one_of(False, False, False, True),
        predictive=tuple(sorted(set(random.choices(rules, k=2)))) if is_predictive else (),
        binding=one_of(True, False),
        has_timeline=looks == "enrolled" or (takes_timeline and one_of(True, False)),
        scenarios=tuple(sorted([null, 2.0, *one_of((), (-1.0,))], key=lambda _: random.random())),
        boundary=one_of("constant", "haybittle_peto", "spending"),
        digits=one_of(None, 3, 4),
        is_cox=is_cox,
        sees_scale=one_of(True, True, False),
        harm=one_of("none", "fixed", "mirror"),
        is_named=one_of(True, False),
        has_own_trials=replays,
    )


def with_own_trials(seed):
    return _outline(Random(seed), replays=True)


def outlines():
    """From a seed each, since draws that hypothesis varies one at a time give near copies."""
    return st.randoms(use_true_random=True).map(_outline)
