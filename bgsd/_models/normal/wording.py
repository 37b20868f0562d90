"""The normal model in words and formulas."""

from collections.abc import Mapping, Sequence

from bgsd._base.checks import listed
from bgsd._design.wording import TWO_ARMS, Notation, Wording


def _sd_in_words(sds: Sequence[float]) -> str:
    control, treatment = sds
    return (
        f"{control:g}"
        if control == treatment
        else f"{control:g} on control and {treatment:g} on treatment"
    )


def _summary(data: Mapping[str, float], unit: str) -> str:
    sd = f" (SD {data['sd']:.4g})" if "sd" in data else ""
    return f"{data['mean']:.5g}{sd} in {data['n']:,}"


def wording(arms: Notation, effect: str, sds: Sequence[float]) -> Wording:
    """``sds`` is empty if they are unknown."""
    n, mean, sd, theta, squares = (
        f"{own}{arms.i}" for own in ("n", r"\bar{y}", r"\sigma", r"\theta", "S")
    )
    has_control = arms is TWO_ARMS
    pooled = r"\sqrt{(\sigma_C^2 + \sigma_T^2) / 2}" if has_control else r"\sigma"
    data = rf"By a look, the ${n}$ outcomes $y${arms.in_arm} have mean ${mean}$"
    means = "the arms' means" if has_control else "the arm's mean"
    known = Wording(
        model=f"The analysis takes {arms.each_arms} outcomes as independent and normal.",
        effect=arms.difference
        if effect == "mean_difference"
        else rf"\frac{{{arms.difference}}}{{{pooled}}}",
        symbols=rf"{data}. Their SD, ${sd}$, is known.",
        likelihood=rf"y \sim \mathrm{{Normal}}({theta}, {sd})",
        update=(
            rf"\mathrm{{Normal}}(m, s) \to \mathrm{{Normal}}(\frac{{m {sd}^2 + {n} {mean} s^2}}"
            rf"{{{sd}^2 + {n} s^2}}, \frac{{s {sd}}}{{\sqrt{{{sd}^2 + {n} s^2}}}})"
        ),
        flat=rf"p({theta}) \propto 1 \to \mathrm{{Normal}}({mean}, {sd} / \sqrt{{{n}}})",
        statistics=("patients", "mean"),
        summary=_summary,
        summaries="Means",
        posterior="A posterior probability is in closed form, from the normal distribution function.",
        simulation=f"A simulated trial draws {arms.each_arms} mean from look to look.",
        exact=(
            f"The density of {means} is carried from one look to the next by numerical "
            "integration, and the region in which the trial stops is taken out."
        ),
        nuisance=lambda scenario: f"a true SD of {_sd_in_words(listed(scenario.sd or sds))}",
    )
    if sds:
        return known._replace(assumption=f"The SD is known to be {_sd_in_words(sds)}.")
    return known._replace(
        assumption="Each arm's SD is unknown." if has_control else "The SD is unknown.",
        symbols=rf"{data}, and the sum of squares about it is ${squares}$. Their SD, ${sd}$, is unknown.",
        update=(
            rf"\mathrm{{NIG}}(m, r, a, b) \to \mathrm{{NIG}}(\frac{{r m + {n} {mean}}}{{r + {n}}}, r + {n}, "
            rf"a + \frac{{{n}}}{{2}}, b + \frac{{{squares}}}{{2}} + "
            rf"\frac{{r {n} ({mean} - m)^2}}{{2 (r + {n})}})"
        ),
        flat=(
            rf"p({theta}, {sd}) \propto 1 / {sd} \to "
            rf"\mathrm{{NIG}}({mean}, {n}, \frac{{{n} - 1}}{{2}}, \frac{{{squares}}}{{2}})"
        ),
        posterior=(
            "A posterior probability is an integral over the arms' log precisions, found by the "
            "trapezoid rule (Trefethen and Weideman, 2014)."
        ),
        predictions="With an unknown SD, predictive probabilities are approximate, to about 0.01.",
        simulation=f"A simulated trial draws {arms.each_arms} mean and sum of squares from look to look.",
    )
