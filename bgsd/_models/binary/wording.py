"""The binary model in words and formulas."""

from bgsd._design.wording import Notation, Wording
from bgsd._models.lattice.wording import recursion


def wording(arms: Notation, effect: str, nodes: int | None) -> Wording:
    i, control, treatment = arms[:3]
    odds_ratio = rf"\frac{{{treatment} (1 - {control})}}{{{control} (1 - {treatment})}}"
    rule = (
        "the trapezoid rule on the logit scale (Trefethen and Weideman, 2014)"
        if nodes is None
        else f"a Gauss-Legendre rule with {nodes} nodes"
    )
    return Wording(
        model=f"The analysis takes {arms.each_arms} events as binomial.",
        effect={"risk_ratio": arms.ratio, "odds_ratio": odds_ratio}.get(effect, arms.difference),
        symbols=f"By a look, $x{i}$ of the $n{i}$ patients with an outcome{arms.in_arm} have had the event.",
        likelihood=rf"x{i} \sim \mathrm{{Binomial}}(n{i}, \theta{i})",
        update=rf"\mathrm{{Beta}}(a, b) \to \mathrm{{Beta}}(a + x{i}, b + n{i} - x{i})",
        statistics=("patients", "events"),
        summary=lambda data, unit: f"{data['events']:,} of {data['n']:,}",
        among="of",
        posterior=f"A posterior probability is an integral in one dimension, found by {rule}.",
        simulation=f"A simulated trial draws {arms.each_arms} binomial count of events from look to look.",
        exact=recursion(arms),
    )
