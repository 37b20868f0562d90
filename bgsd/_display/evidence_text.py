"""What a design implies, in words."""

from bgsd._display.tables import Parts
from bgsd._evidence.assurance import Assurance


def assurance_view(result: Assurance) -> Parts:
    said = (
        f"Under the design prior the effect is real with probability {result.prior_real:.1%}. The "
        f"assurance is {result.assurance:.1%} (SE {result.mc_se:.2%}), with E(N) = "
        f"{result.expected_n:,.0f}."
    )
    if result.real_given_success is not None:
        said += (
            f" A success is a real effect with probability {result.real_given_success:.2%} "
            f"(SE {result.mc_se_real_given_success:.3%})."
        )
    if result.share_outside:
        said += f" Impossible values, {result.share_outside:.1%} of the prior, are left out."
    return [said]
