"""The type I error and the searches, in words."""

from bgsd._calibration.family import FeasibleFamily
from bgsd._calibration.type1 import TypeIError, curve_of
from bgsd._design.endpoint import outcome_of
from bgsd._display.design_text import convention
from bgsd._display.evaluation_text import evaluation_view, uncertainty
from bgsd._display.tables import Parts
from bgsd._models.registry import model_of
from bgsd._study.study import Calibration


def type1_view(result: TypeIError) -> Parts:
    controls = curve_of(result)[:, 0].tolist()
    low, high = controls[0], controls[-1]
    start = f"The {convention(result.design)} type I error"
    value = f"control {outcome_of(result.design.endpoint).parameter}"
    if result.trials:
        grid = f", the most among {len(controls)} from {low:g} to {high:g}" * (low < high)
        return [
            f"{start} is {result.maximum:.3%}{uncertainty(result.maximum, result.trials)} "
            f"at a {value} of "
            f"{result.at:.4g}{grid}. It was simulated, and is not a bound."
        ]
    if low == high:
        return [f"{start} is {result.maximum:.4%} at a {value} of {low:g}."]
    if model_of(result.design).exact.ignores_control:
        return [f"{start} is {result.maximum:.4%} at every {value}."]
    form = ".3f" if 0.1 <= result.at < 1 else ".4g"
    return [
        f"{start} is at most {result.bound + 5e-7:.4%} at every {value} from {low:g} to "
        f"{high:g}. It reaches {result.maximum:.4%} at {result.at:{form}}."
    ]


def calibration_view(result: Calibration) -> Parts:
    summary = f"Power is {result.power:.2%}, with E(N) = {result.expected_n:,.1f}."
    return [*type1_view(result.type1), summary, *evaluation_view(result.evaluation), *result.notes]


def family_view(result: FeasibleFamily) -> Parts:
    return [
        f"{result.to_frame().feasible.sum()} of {len(result.to_frame())} threshold pairs keep the "
        f"{convention(result.design)} type I error within {result.alpha:g} at "
        f"{len(result.scenarios) - 1} control rates, with power of at least {result.power:g}."
    ]
