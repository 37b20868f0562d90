"""Events over an exposure, in words and formulas."""

UPDATE = r"\mathrm{Gamma}(a, b) \to \mathrm{Gamma}(a + x_i, b + t_i)"
FLAT = r"p(\theta_i) \propto \theta_i^{-1/2} \to \mathrm{Gamma}(x_i + 1/2, t_i)"
RATIO_TAILS = (
    "A posterior probability of the ratio is in closed form, from the incomplete beta function."
)
