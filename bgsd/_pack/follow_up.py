"""The pack's account of the trials that stop enrolling, and are followed up."""

from collections.abc import Callable

import pandas as pd

from bgsd._base.checks import InputError
from bgsd._design.design import with_looks
from bgsd._design.looks import Looks
from bgsd._display.evaluation_text import how_found
from bgsd._evidence.boundaries import boundaries
from bgsd._pack.formulas import Passage
from bgsd._pack.results import Results
from bgsd._pack.sheets import PackTable, boundary_sheet, intervals, sheet, trials_in


def paragraph(results: Results) -> Passage:
    said = (
        "A trial that stops enrolling can still fail when its pending outcomes come in. That is a "
        "reversal. In the results by look, such a trial counts at the look where enrolment stopped: "
        "under efficacy if it then succeeds, and after a reversal under futility"
        f"{', or under harm if its final test claims that' * bool(results.design.harm.groups)}."
    )
    return [said] if results.stops_enrolment else []


def _require_stops(results: Results) -> None:
    if not results.stops_enrolment:
        raise InputError("predictive.stop_enrolment_above", None, "is needed for this table")


def _reversals(results: Results) -> PackTable:
    _require_stops(results)
    by_scenario = results.evaluation.by_look().groupby("scenario", sort=False)
    frame = by_scenario[["enrolment_stop", "reversal"]].sum().reset_index()
    if trials := results.evaluation.trials:
        frame["interval"] = intervals(frame.reversal, trials_in(results.evaluation))
    stops = frame.enrolment_stop
    frame["reversal_given_stop"] = frame.reversal / stops.where(stops > 1e-9)
    caption = "Stops of enrolment and reversals, at any look, with futility obeyed"
    return sheet(frame, f"{caption} ({how_found(results.evaluation)})", trials=trials)


def _final_tests(results: Results) -> PackTable:
    """Each is the only look of a trial with the patients enrolled by then."""
    _require_stops(results)
    design, plan, control = results.design, results.plan, results.boundaries.control
    tests = {k: with_looks(design, Looks([int(plan.enrolled[k].at)])) for k in plan.branches}
    found = [
        boundary_sheet(boundaries(test, control, like=results.scenario)) for test in tests.values()
    ]
    pairs = list(zip(tests, found, strict=True))
    first = max((own.table for own in found), key=lambda table: len(table.rows))
    table = first._replace(
        caption=f"The final test after a stop of enrolment at each look. {first.caption}",
        header=[name.replace("Stop for", "Decision") for name in first.header],
        rows=[[str(look + 1), *row[1:]] for look, own in pairs for row in own.table.rows],
    )
    return PackTable(pd.concat(own.frame.assign(look=look + 1) for look, own in pairs), table)


TABLES: dict[str, Callable[..., PackTable]] = {"reversals": _reversals, "final_tests": _final_tests}
