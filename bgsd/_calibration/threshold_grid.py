"""The paper's calibration (section 3.5): a grid of interim and final thresholds, for each number of looks."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Displayed
from bgsd._calibration.type1 import bounded_error, null_scenario
from bgsd._design.design import Design
from bgsd._design.reshaping import evenly_spaced, with_thresholds
from bgsd._design.scenario import Scenario
from bgsd._design.targets import Infeasible, require_control_arm
from bgsd._engines.evaluate import evaluate
from bgsd._engines.result import Evaluation
from bgsd._engines.sweep import design_grid, side_by_side, sweep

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
    """Every pair of thresholds, and whether it meets the targets.

    Attributes
    ----------
    design : Design
        The design that was varied.
    scenarios : tuple of Scenario
        The null at each control rate, and then the scenario in which power is taken.
    alpha, power : float
        The targets.
    method : {"exact", "simulation"}
        How the pairs were evaluated.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> grid = {"interim": [0.99, 0.999], "final": [0.975, 0.98], "control_rates": [0.3, 0.5]}
    >>> family = bgsd.feasible_family(design, hoped, **grid, alpha=0.025, power=0.8)
    >>> int(family.to_frame().feasible.sum())
    1
    """

    design: Design
    scenarios: tuple[Scenario, ...]
    alpha: float
    power: float
    method: str
    _seed: int
    _frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """The pairs as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each pair. ``type1_max`` is the greatest error among the control rates or, for a pair
            that fails only between them, its bound there.
        """
        return self._frame.copy()

    def select(self, by: str = "strictest") -> Design:
        """Choose among the feasible pairs.

        Parameters
        ----------
        by : {"strictest", "power", "expected_n", "expected_duration"}, default "strictest"
            ``"strictest"`` takes the highest interim threshold, and then the most power.

        Returns
        -------
        Design
            The design with that pair.

        Raises
        ------
        Infeasible
            If no pair is feasible.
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
        """Simulate fresh trials, since the winner of a search flatters itself.

        Parameters
        ----------
        design : Design
            Usually the one from `select`.
        trials : int, optional
            Trials in each scenario, if it simulates. By default a million, or 100,000 for survival,
            an unknown SD, or looks by enrolment.
        seed : int, optional
            It must differ from the search's. By default it is the next one.

        Returns
        -------
        Evaluation
            In the family's scenarios.
        """
        if seed == self._seed:
            raise check.InputError("seed", seed, "was used in the search; verify with another")
        seed = self._seed + 1 if seed is None else seed
        return evaluate(design, self.scenarios, method="simulation", trials=trials, seed=seed)


def _bound_between(
    frame: pd.DataFrame, design: Design, like: Scenario, ends: tuple[float, float], alpha: float
) -> None:
    """Strike out the feasible pairs that exceed alpha between the control rates.

    A higher final threshold can only lower the error, so each interim one is done with once a pair holds.
    """
    for _, pairs in frame[frame.feasible].sort_values("final").groupby("interim"):
        for row, interim, final in zip(pairs.index, pairs.interim, pairs.final, strict=True):
            bound = bounded_error(_pair(design, interim, final), *ends, like, 1e-5).bound
            if bound <= alpha:
                break
            frame.loc[row, ["type1_max", "feasible"]] = [bound, False]


def _families_of(
    grids: Sequence[tuple[Design, Sequence[float]]],
    scenario: Scenario,
    *,
    final: Sequence[float],
    control_rates: Sequence[float] | None = None,
    alpha: float,
    power: float,
    seed: int,
    between: bool = False,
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
        method = "exact" if (rows.method == "exact").all() else "simulation"
        if between and method == "exact" and min(control_rates) < max(control_rates):
            _bound_between(frame, design, scenario, (min(control_rates), max(control_rates)), alpha)
        families.append(FeasibleFamily(design, scenarios, alpha, power, method, seed, frame))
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
    between: bool = False,
    method: str = "auto",
    trials: int | None = None,
    seed: int = 1,
    executor: Executor | None = None,
) -> FeasibleFamily:
    """The paper's calibration: try every pair of a common interim threshold and a final one.

    Parameters
    ----------
    design : Design
        Its first efficacy criterion takes the thresholds.
    scenario : Scenario
        In which power is taken.
    interim, final : list of float
        The thresholds to try. An interim threshold of 1 is off.
    control_rates : list of float, optional
        The control values at which alpha must hold. One arm takes none.
    alpha : float
        The most type I error, under the design's futility convention.
    power : float
        The least power.
    between : bool, default False
        Whether, under the exact method, alpha must also hold between the control rates.
    method : {"auto", "exact", "simulation"}, default "auto"
        ``"auto"`` is exact wherever it can be, and otherwise simulates.
    trials : int, optional
        Trials in each scenario, if it simulates. By default a million, or 100,000 for survival,
        an unknown SD, or looks by enrolment.
    seed : int, default 1
        Fixes the simulated trials. The same seed gives the same numbers on any number of cores.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the work elsewhere, and gives the same numbers.

    Returns
    -------
    FeasibleFamily
        Every pair, and whether it meets the targets.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> grid = {"interim": [0.99, 0.999], "final": [0.975, 0.98], "control_rates": [0.3, 0.5]}
    >>> family = bgsd.feasible_family(design, hoped, **grid, alpha=0.025, power=0.8)
    >>> family.select("strictest").thresholds()
    (0.999, 0.98)
    """
    targets: dict[str, Any] = {"control_rates": control_rates, "alpha": alpha, "power": power}
    options: dict[str, Any] = {"method": method, "trials": trials, "executor": executor}
    options["between"] = between
    return _families_of(
        [(design, interim)], scenario, final=final, seed=seed, **targets, **options
    )[0]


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


class _Verification(NamedTuple):
    summary: pd.DataFrame
    """A row for each number of looks."""
    by_control: pd.DataFrame
    """The type I errors at each control rate."""
    errors: pd.DataFrame
    """Monte Carlo standard errors, by row of the summary."""


@dataclass(frozen=True, repr=False, eq=False)
class Frontier(Displayed):
    """The selected design for each number of looks.

    Attributes
    ----------
    designs : dict
        By number of looks.
    infeasible : dict
        For each number of looks that has no design, the target that fails.
    families : dict
        The `FeasibleFamily` of each that was asked for in full.
    scenarios : tuple of Scenario
        The null at each control rate, and then the scenario in which power is taken.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> grid = {"interim": [0.99, 0.999], "final": [0.975, 0.98], "control_rates": [0.3, 0.5]}
    >>> found = bgsd.frontier(design, hoped, looks=[1, 2], **grid, alpha=0.025, power=0.8)
    >>> found.to_frame().feasible.tolist()
    [True, True]
    """

    designs: dict[int, Design]
    infeasible: dict[int, str]
    families: dict[int, FeasibleFamily]
    scenarios: tuple[Scenario, ...]
    _seed: int

    def to_dict(self) -> dict[str, Any]:
        """The selections, ready for JSON.

        Returns
        -------
        dict
            Under ``designs``, the rows of `to_frame`.
        """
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
        """The selections as a table.

        Returns
        -------
        pandas.DataFrame
            For each number of looks, the thresholds or the reason that there are none.
        """
        from bgsd._base.frames import with_thresholds

        return with_thresholds(self.to_dict()["designs"], "interim", "final")

    def verify(
        self, null: Scenario, *, trials: int | None = None, executor: Executor | None = None
    ) -> _Verification:
        """Evaluate every selected design on fresh trials and, if there is a method for it, exactly.

        Parameters
        ----------
        null : Scenario
            The scenario in which the expected size under the null is taken.
        trials : int, optional
            Trials in each scenario, if it simulates. By default a million, or 100,000 for survival,
            an unknown SD, or looks by enrolment.
        executor : concurrent.futures.Executor or distributed.Client, optional
            Runs the work elsewhere, and gives the same numbers.

        Returns
        -------
        tuple of pandas.DataFrame
            Named ``summary``, ``by_control`` and ``errors``.
        """
        import pandas as pd

        if not self.designs:
            empty = pd.DataFrame(columns=_SUMMARY)
            return _Verification(empty, pd.DataFrame(columns=list(_BY_CONTROL.values())), empty)
        scenarios = [*self.scenarios, replace(null, name=f"{null.name}, for its size")]
        rows = side_by_side(
            self.designs, scenarios, trials=trials, seed=self._seed + 1, executor=executor
        )
        h0, h1 = (rows[rows.scenario == s.name].set_index("looks") for s in scenarios[:-3:-1])
        band = rows[rows.scenario.isin([scenario.name for scenario in scenarios[:-2]])]
        levels = [design.thresholds() for design in self.designs.values()]
        worst = band.groupby("looks")[list(band.filter(like="rejection"))].max()
        columns = [
            h0.index,
            [own[0] if len(own) > 1 else None for own in levels],
            [own[-1] for own in levels],
            *(worst.rejection, worst.get("rejection_exact")),
            *(h1.efficacy, h1.get("efficacy_exact")),
            *(h0.expected_n, h1.expected_n, h1.get("expected_n_exact")),
        ]
        summary = {
            name: own for name, own in zip(_SUMMARY, columns, strict=True) if own is not None
        }
        if "expected_duration" in rows:
            summary |= {"duration_h0": h0.expected_duration, "duration_h1": h1.expected_duration}
        errors = {"type1_error": h0.mc_se, "power": h1.mc_se}
        errors |= {"expected_n_h0": h0.mc_se_expected_n, "expected_n_h1": h1.mc_se_expected_n}
        return _Verification(
            pd.DataFrame(summary).reset_index(drop=True),
            band.filter(list(_BY_CONTROL)).rename(columns=_BY_CONTROL).reset_index(drop=True),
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

    All the designs share one pass of simulation.

    Parameters
    ----------
    design : Design
        Its looks are replaced, and its last look stays.
    scenario : Scenario
        In which power is taken.
    looks : list of int
        The numbers of looks.
    interim : list of float
        The interim thresholds. The laxer ones are tried only if the strictest fails.
    in_full : list of int, optional
        Numbers of looks for which every pair is tried, and the family is kept.
    seed : int, default 1
        Fixes the simulated trials. The same seed gives the same numbers on any number of cores.
    **grid
        The other arguments of `feasible_family`.

    Returns
    -------
    Frontier
        The selected designs.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> grid = {"interim": [0.99, 0.999], "final": [0.975, 0.98], "control_rates": [0.3, 0.5]}
    >>> found = bgsd.frontier(design, hoped, looks=[1, 2], **grid, alpha=0.025, power=0.8)
    >>> found.designs[2].thresholds()
    (0.999, 0.98)
    """
    counts = sorted({*check.listed(looks), *check.listed(in_full)})
    if not counts or not len(interim):
        raise InputError("looks and interim", None, "are both needed")
    spaced = {count: evenly_spaced(design, count) for count in counts}

    def tried(wanted: Sequence[int], whole: Sequence[int]) -> dict[int, FeasibleFamily]:
        grids = [(spaced[k], interim if k in whole else [max(interim)]) for k in wanted]
        return dict(zip(wanted, _families_of(grids, scenario, seed=seed, **grid), strict=True))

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
