"""How the results in the grid of designs move as looks are added."""

import numpy as np
import pandas as pd

PANELS = ["efficacy_threshold", "futility_threshold"]


def lines_of(table: pd.DataFrame) -> pd.DataFrame:
    """A design with one look has no futility rule, so it starts the lines of every panel in its row."""
    choices = table[["futility_threshold", "binding"]].drop_duplicates()
    one_look = table[table.looks == 1].drop(columns=list(choices)).merge(choices, how="cross")
    return pd.concat([one_look, table[table.looks > 1]], ignore_index=True)


def rising_panels(table: pd.DataFrame, column: str, trials: int) -> "pd.Series[bool]":
    """Whether each panel has a line that rises from its lowest so far by over four standard errors.

    Futility is obeyed. An error is in percent. A size's SD is at most half the largest size.
    """
    lines = lines_of(table).query("binding")
    values = lines[column]
    rise = values - lines.groupby([*PANELS, "rule"])[column].cummin()
    sd = np.sqrt(values * (100 - values)) if column.endswith("error") else values.max() / 2
    return lines.assign(rises=rise > 4 * sd * np.sqrt(2 / trials)).groupby(PANELS).rises.any()


def bolder_pairs(table: pd.DataFrame) -> "pd.Series[bool]":
    """Whether each dual rule has more type I error, or a smaller size, than its single twin."""
    single, dual = (table[table.rule == rule].reset_index() for rule in ("single", "dual"))
    return (dual.type1_error > single.type1_error) | (dual.expected_n_h1 < single.expected_n_h1)
