"""The paper's calibrated design for each number of looks, from one set of simulated trials."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Displayed
from bgsd._calibration.family import FeasibleFamily, families_of
from bgsd._design.design import Design
from bgsd._design.looks import Looks
from bgsd._design.reshaping import respaced
from bgsd._design.scenario import Scenario
from bgsd._design.targets import Infeasible
from bgsd._engines.side_by_side import side_by_side

if TYPE_CHECKING:
    import pandas as pd

_SUMMARY = [
    *("looks", "interim", "final", "type1_max", "type1_max_exact", "power", "power_exact"),
    *("expected_n_h0", "expected_n_h1", "expected_n_h1_exact"),
]
_BY_CONTROL = {
    "looks": "looks",
    "control": "control",
    "efficacy": "binding",
    "efficacy_nonbinding": "nonbinding",
    "efficacy_exact": "binding_exact",
    "efficacy_nonbinding_exact": "nonbinding_exact",
}


class Verification(NamedTuple):
    summary: pd.DataFrame
    """A row for each number of looks."""
    by_control: pd.DataFrame
    """The type I errors at each control rate."""
    errors: pd.DataFrame
    """Monte Carlo standard errors, by row of the summary."""


@dataclass(frozen=True, repr=False, eq=False)
class Frontier(Displayed):
    """The selected design for each number of looks."""

    designs: dict[int, Design]
    infeasible: dict[int, str]
    """For each number of looks that has no design, the target that fails."""
    families: dict[int, FeasibleFamily]
    """Those that were asked for in full."""
    scenarios: tuple[Scenario, ...]
    """The null at each control rate, then the scenario in which power is taken."""
    _seed: int

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON: under ``designs``, the rows of `to_frame`."""
        rows: list[dict[str, Any]] = []
        for count in sorted({*self.designs, *self.infeasible}):
            levels = self.designs[count].thresholds() if count in self.designs else (None,)
            rows.append(
                {"looks": count, "feasible": count in self.designs}
                | {"interim": levels[0] if len(levels) > 1 else None, "final": levels[-1]}
                | {"reason": self.infeasible.get(count)}
            )
        return {"designs": rows}

    def to_frame(self) -> pd.DataFrame:
        """For each number of looks: the selected thresholds, or the reason that there are none."""
        from bgsd._base.frames import with_thresholds

        return with_thresholds(self.to_dict()["designs"], "interim", "final")

    def verify(
        self, null: Scenario, *, trials: int | None = None, executor: Executor | None = None
    ) -> Verification:
        """Every design on fresh trials and exactly, with its expected size under ``null``."""
        import pandas as pd

        if not self.designs:
            empty = pd.DataFrame(columns=_SUMMARY)
            return Verification(empty, pd.DataFrame(columns=list(_BY_CONTROL.values())), empty)
        scenarios = [*self.scenarios, replace(null, name=f"{null.name}, for its size")]
        rows = side_by_side(
            self.designs, scenarios, trials=trials, seed=self._seed + 1, executor=executor
        )
        h0, h1 = (rows[rows.scenario == s.name].set_index("looks") for s in scenarios[:-3:-1])
        band = rows[rows.scenario.isin([scenario.name for scenario in scenarios[:-2]])]
        levels = [design.thresholds() for design in self.designs.values()]
        columns = [
            h0.index,
            [own[0] if len(own) > 1 else None for own in levels],
            [own[-1] for own in levels],
            *(band.groupby("looks")[name].max() for name in ("rejection", "rejection_exact")),
            *(h1.efficacy, h1.efficacy_exact, h0.expected_n, h1.expected_n, h1.expected_n_exact),
        ]
        summary = dict(zip(_SUMMARY, columns, strict=True))
        if "expected_duration" in rows:
            summary |= {"duration_h0": h0.expected_duration, "duration_h1": h1.expected_duration}
        errors = {"type1_error": h0.mc_se, "power": h1.mc_se}
        errors |= {"expected_n_h0": h0.mc_se_expected_n, "expected_n_h1": h1.mc_se_expected_n}
        return Verification(
            pd.DataFrame(summary).reset_index(drop=True),
            band[list(_BY_CONTROL)].rename(columns=_BY_CONTROL).reset_index(drop=True),
            pd.DataFrame(errors).reset_index(),
        )


def frontier(
    design: Design,
    scenario: Scenario,
    *,
    looks: Sequence[int],
    interim: Sequence[float],
    in_full: Sequence[int] = (),
    seed: int = 1,
    **grid: Any,
) -> Frontier:
    """For each number of equally spaced looks, what `feasible_family` would select as strictest.

    The other arguments are that function's. All the designs share one pass of simulation. The
    selection needs the laxer interim thresholds only if the strictest fails, so they are otherwise
    tried only for the numbers of looks ``in_full``, whose families are kept.
    """
    counts = sorted({*check.listed(looks), *check.listed(in_full)})
    if not counts or not len(interim):
        raise InputError("looks and interim", None, "are both needed")
    spaced = {
        count: respaced(design, Looks.equal(count, design.looks.at[-1], design.looks.unit))
        for count in counts
    }

    def tried(wanted: Sequence[int], whole: Sequence[int]) -> dict[int, FeasibleFamily]:
        grids = [(spaced[k], interim if k in whole else [max(interim)]) for k in wanted]
        return dict(zip(wanted, families_of(grids, scenario, seed=seed, **grid), strict=True))

    full = check.listed(in_full)
    families = tried(counts, full)
    failed = [k for k, own in families.items() if not own.to_frame().feasible.any()]
    if again := [k for k in failed if k > 1 and k not in full]:
        families |= tried(again, again)
    designs, infeasible = {}, {}
    for count, family in families.items():
        try:
            designs[count] = family.select("strictest")
        except Infeasible as problem:
            infeasible[count] = str(problem)
    kept = {count: families[count] for count in full}
    return Frontier(designs, infeasible, kept, families[counts[0]].scenarios, seed)
