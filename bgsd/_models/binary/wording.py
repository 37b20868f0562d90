"""The binary model in words and formulas."""

from bgsd._design.wording import DIFFERENCE, RATIO, Wording
from bgsd._models.lattice.wording import RECURSION

_EFFECTS = {
    "risk_ratio": RATIO,
    "odds_ratio": r"\frac{\theta_T (1 - \theta_C)}{\theta_C (1 - \theta_T)}",
}


def wording(effect: str, nodes: int | None) -> Wording:
    rule = (
        "the trapezoid rule on the logit scale (Trefethen and Weideman, 2014)"
        if nodes is None
        else f"a Gauss-Legendre rule with {nodes} nodes"
    )
    return Wording(
        effect=_EFFECTS.get(effect, DIFFERENCE),
        symbols="By a look, $x_i$ of the $n_i$ patients with an outcome in arm $i$ have had the event.",
        likelihood=r"x_i \sim \mathrm{Binomial}(n_i, \theta_i)",
        update=r"\mathrm{Beta}(a, b) \to \mathrm{Beta}(a + x_i, b + n_i - x_i)",
        statistics=("patients", "events"),
        tails=f"A posterior probability is an integral in one dimension, found by {rule}.",
        simulation="A simulated trial draws each arm's binomial count of events from look to look.",
        exact=RECURSION,
    )
