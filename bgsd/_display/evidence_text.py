"""What a design implies, in words."""

from bgsd._display.evaluation_text import uncertainty
from bgsd._display.tables import Parts
from bgsd._engines.precision import is_extreme
from bgsd._evidence.assurance import Assurance


def _error(chance: float, error: float | None, trials: int | None) -> str:
    if trials and is_extreme(chance, trials):
        return uncertainty(chance, trials)
    return f" (SE {error:.3%})" if error else " (the same in every draw)"


def assurance_view(result: Assurance) -> Parts:
    said = (
        f"Under the design prior the effect is real with probability {result.prior_real:.1%}. The "
        f"assurance is {result.assurance:.1%}"
        f"{_error(result.assurance, result.mc_se, result.trials)}, and the expected number of "
        f"patients is {result.expected_n:,.0f}."
    )
    if result.real_given_success is not None:
        successes = result.trials and round(result.trials * result.assurance)
        error = _error(result.real_given_success, result.mc_se_real_given_success, successes)
        said += (
            f" A success is a real effect with probability {result.real_given_success:.2%}{error}."
        )
    if result.share_outside:
        said += f" Impossible values, {result.share_outside:.1%} of the prior, are left out."
    return [said]
