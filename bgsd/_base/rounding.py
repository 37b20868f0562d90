"""Round numbers across a range, for the grids that a reader sees."""

from matplotlib.ticker import MaxNLocator


def round_values(low: float, high: float, *wanted: float, most_steps: int = 11) -> list[float]:
    """In steps of 1, 2 or 5 times a power of ten, with the ``wanted`` values among them."""
    locator = MaxNLocator(most_steps, steps=[1, 2, 5, 10])
    ticks = locator.tick_values(low, high) if low < high else []
    inside = (tick for tick in ticks if low <= tick <= high)
    return sorted({float(f"{value:.10g}") + 0.0 for value in (*inside, *wanted)})
