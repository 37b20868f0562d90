"""Events over an exposure, in words and formulas."""

from collections.abc import Mapping

RATIO_POSTERIOR = (
    "A posterior probability of the ratio is in closed form, from the incomplete beta function."
)


def gamma_update(i: str) -> str:
    return rf"\mathrm{{Gamma}}(a, b) \to \mathrm{{Gamma}}(a + x{i}, b + t{i})"


def gamma_from_flat(i: str) -> str:
    return rf"p(\theta{i}) \propto \theta{i}^{{-1/2}} \to \mathrm{{Gamma}}(x{i} + 1/2, t{i})"


def events_in(summary: Mapping[str, float], before: str, after: str) -> str:
    """An arm's events in its exposure, with words on either side of that."""
    size = f"{float(format(summary['exposure'], '.6g')):,.15g}"
    patients = f" ({summary['n']:,} patients)" if "n" in summary else ""
    return f"{summary['events']:,} in {before}{size}{after}{patients}"
