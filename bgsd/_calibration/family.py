"""The paper's calibration (section 3.5): a grid of interim and final thresholds."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bgsd._base import checks as check
from bgsd._base.notes import Displayed
from bgsd._calibration.type1 import null_scenario
from bgsd._design.design import Design
from bgsd._design.reshaping import with_thresholds
from bgsd._design.scenario import Scenario
from bgsd._design.targets import Infeasible, require_control_arm
from bgsd._engines.evaluate import evaluate
from bgsd._engines.result import Evaluation
from bgsd._engines.sweep import design_grid, sweep

if TYPE_CHECKING:
    import pandas as pd

_ORDERS = {  # columns to sort by, and whether less is better
    "power": {"power": False, "interim": False},
    "expected_n": {"expected_n": True, "power": False},
    "expected_duration": {"expected_duration": True, "power": False},
    "strictest": {"interim": False, "power": False, "final": False},
}


def _pair(design: Design, interim: float, final: float) -> Design:
    return with_thresholds(design, [interim] * (len(design.looks) - 1) + [final])


@dataclass(frozen=True, repr=False, eq=False)
class FeasibleFamily(Displayed):
    """Every pair of thresholds, and whether it meets the targets."""

    design: Design
    scenarios: tuple[Scenario, ...]
    """The null at each control rate, then the scenario in which power is taken."""
    alpha: float
    power: float
    _seed: int
    _frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """One row for each pair; ``type1_max`` is the greatest error on the control rates."""
        return self._frame.copy()

    def select(self, by: str = "strictest") -> Design:
        """The feasible design with the most ``"power"``, the least ``"expected_n"`` or
        ``"expected_duration"``, or the ``"strictest"`` interim threshold and then the most power.
        """
        order, frame = _ORDERS[check.choice("by", by, _ORDERS)], self._frame
        if by == "expected_duration" and by not in frame:
            raise check.InputError("by", by, "needs a design with a timeline")
        if not frame.feasible.any():
            held = frame[frame.type1_max <= self.alpha]
            raise Infeasible(
                f"The alpha target fails: the least type I error is {frame.type1_max.min():.3%}."
                if held.empty
                else f"The power target fails: within alpha, the most is {held.power.max():.2%}."
            )
        best = frame[frame.feasible]
        for column, less_is_better in order.items():  # rounding error must not settle a tie
            top = best[column].min() if less_is_better else best[column].max()
            best = best[(best[column] - top).abs() <= 1e-9 * top]
        return _pair(self.design, best.interim.iloc[0], best.final.iloc[0])

    def verify(
        self, design: Design, *, trials: int | None = None, seed: int | None = None
    ) -> Evaluation:
        """Simulate fresh trials, since the winner of a search flatters itself."""
        if seed == self._seed:
            raise check.InputError("seed", seed, "was used in the search; verify with another")
        seed = self._seed + 1 if seed is None else seed
        return evaluate(design, self.scenarios, method="simulation", trials=trials, seed=seed)


def families_of(
    grids: Sequence[tuple[Design, Sequence[float]]],
    scenario: Scenario,
    *,
    final: Sequence[float],
    control_rates: Sequence[float] | None = None,
    alpha: float,
    power: float,
    seed: int,
    **options: Any,
) -> list[FeasibleFamily]:
    """For designs that differ in their looks, each with its interim thresholds, in one `sweep`."""
    alpha, power = check.probability("alpha", alpha), check.probability("power", power)
    first = grids[0][0]
    require_control_arm(first, "control_rates", control_rates)
    if first.endpoint.goal is not None:
        control_rates = [first.endpoint.goal]
    if not first.efficacy.groups or control_rates is None or not len(control_rates):
        raise check.InputError("efficacy and control_rates", None, "are both needed")
    scenarios = (*(null_scenario(first, rate, scenario) for rate in control_rates), scenario)

    grids = [(design, list(own)) for design, own in grids]

    def build(family: int, interim: float, final: float) -> Design | None:
        design, own = grids[family]
        return _pair(design, interim, final) if interim in own else None

    levels = dict.fromkeys(level for _, own in grids for level in own)
    grid = design_grid(build, family=range(len(grids)), interim=levels, final=final)
    families = []
    for (design, _), (_, rows) in zip(
        grids, sweep(grid, scenarios, seed=seed, **options).groupby("family"), strict=True
    ):
        is_null = rows.scenario != scenario.name
        kept = ["interim", "final", "efficacy", "expected_n", "expected_duration"]
        frame = rows[~is_null].set_index("design").filter(kept)
        frame = frame.rename(columns={"efficacy": "power"})
        frame.insert(2, "type1_max", rows[is_null].groupby("design").rejection.max())
        frame["feasible"] = (frame.type1_max <= alpha) & (frame.power >= power)
        frame = frame.reset_index(drop=True)
        families.append(FeasibleFamily(design, scenarios, alpha, power, seed, frame))
    return families


def feasible_family(
    design: Design,
    scenario: Scenario,
    *,
    interim: Sequence[float],
    final: Sequence[float],
    control_rates: Sequence[float] | None = None,
    alpha: float,
    power: float,
    method: str = "auto",
    trials: int | None = None,
    seed: int = 1,
    executor: Executor | None = None,
) -> FeasibleFamily:
    """Try every pair of a common interim threshold and a final one in the first efficacy criterion.

    A pair is feasible if its type I error is within ``alpha`` at each of the control rates, under
    the design's futility convention, and its power in ``scenario`` is at least ``power``.
    One arm takes no control rates. An interim threshold of 1 is off.
    """
    targets: dict[str, Any] = {"control_rates": control_rates, "alpha": alpha, "power": power}
    options: dict[str, Any] = {"method": method, "trials": trials, "executor": executor}
    return families_of([(design, interim)], scenario, final=final, seed=seed, **targets, **options)[
        0
    ]
