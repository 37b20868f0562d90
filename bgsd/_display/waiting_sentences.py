"""The notice that work will take minutes, and what would shorten each kind of work."""

from bgsd._base.checks import in_words
from bgsd._design.design import Design
from bgsd._design.targets import Targets


def takes_minutes(seconds: float | None, shorter: str) -> str:
    if seconds is None:
        return f"This may take minutes. {shorter}"
    count, unit = (seconds / 60, "minutes") if seconds < 7200 else (seconds / 3600, "hours")
    return f"This will take about {round(count):,} {unit}. {shorter}"


def shorter_simulation(trials: int | None = None) -> str:
    fewer = "Fewer `trials`" + (f" than {trials:,}" if trials else "")
    return f"{fewer} would shorten it, at the price of more Monte Carlo error."


def shorter_evaluation(designs: int) -> str:
    fewer = "designs or scenarios" if designs > 1 else "looks or scenarios"
    return f"Fewer {fewer} would shorten it, and so may `method` simulation with few `trials`."


def shorter_bound() -> str:
    return "A narrower `control_range` would shorten it, or fewer `trials` if it is simulated."


def shorter_monitoring() -> str:
    return "The trial as conducted is evaluated many times over, and no setting shortens that."


def shorter_calibration(design: Design, targets: Targets, trials: int | None) -> str:
    """``trials`` is ``None`` for an exact search."""
    low, high = targets.control_range or (0, 1)
    remedies = {
        f"fewer `trials` than {trials or 0:,}": trials,
        "`timing: fixed`": targets.timing == "free",
        "a spending function in place of `futility: free`": targets.futility == "free",
        "a spending function as the `boundary`": targets.boundary == "free"
        and len(design.looks) > 1,
        "a given size in place of `objective: max_n`": targets.objective == "max_n",
        "a narrower `control_range`": low < high and design.endpoint.goal is None,
    }
    useful = [remedy for remedy, applies in remedies.items() if applies] or ["fewer `looks`"]
    return f"It would be shorter with {in_words(useful, 'or')}."
