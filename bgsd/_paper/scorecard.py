"""The scorecard's rows. Each agrees with the paper, differs for a reason that we give, or disagrees."""

import csv
import io
import math
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path

from bgsd._paper.published import Row, reported
from bgsd._study.writing import write_text

COLUMNS = (
    "item",
    "quantity",
    "published",
    "reproduced",
    "tolerance",
    "verdict",
    "agrees",
    "reason",
    "source",
    "notebook",
)
FILE_NAME = "scorecard.csv"


def _verdict(is_met: bool, grounds: str, explanation: str) -> Row:
    verdict = "agrees" if is_met else "differs" if explanation else "disagrees"
    reason = explanation if verdict == "differs" else grounds
    return {"verdict": verdict, "agrees": bool(is_met), "reason": reason}


def compare(
    text: str, value: float, se: float, is_exact: bool = False, explanation: str = ""
) -> Row:
    """The paper's number has the standard error ``se``, and so has ours unless it ``is_exact``.

    An ``int`` is a count, which must match. The ``explanation`` serves only if the two are too far apart.
    """
    number, error = Decimal(text), se if is_exact else math.sqrt(2) * se
    rounding = 0.0 if isinstance(value, int) else 0.5 * 10.0 ** int(number.as_tuple().exponent)
    tolerance, gap = 4 * error + rounding, value - float(number)
    grounds = "rounding only" if rounding else "a count"
    if se:
        whose = "of the paper's" if is_exact else "combined"
        grounds = f"four {whose} Monte Carlo errors plus rounding"
    return {
        "published": text,
        "reproduced": f"{value:.6g}",
        "tolerance": f"{tolerance:.3g}",
        **_verdict(abs(gap) <= tolerance, grounds, explanation),
        "gap": gap / math.sqrt(error**2 + rounding**2 / 3) if se else math.nan,
    }


class Scores:
    """One notebook's results beside the numbers that the paper prints, and the claims that it makes."""

    def __init__(self, notebook: str) -> None:
        self._notebook = notebook
        self._numbers = reported()["results"].get(notebook, {})
        self._claims = reported()["claims"].get(notebook, {})
        self._rows: dict[tuple[str, str], Row] = {}

    def _keep(self, item: str, quantity: str, found: Row) -> None:
        source = reported()["sources"].get(item, f"the paper, {item}")
        names = {"item": item, "quantity": quantity, "source": source, "notebook": self._notebook}
        self._rows[item, quantity] = names | found

    def add(
        self,
        item: str,
        quantity: str,
        value: float,
        se: float = 0.0,
        *,
        is_exact: bool = False,
        explanation: str = "",
    ) -> None:
        """Compare a number, if it was published. Give an explanation only where its premise holds."""
        if text := self._numbers.get(item, {}).get(quantity):
            self._keep(item, quantity, compare(text, value, se, is_exact, explanation))

    def claim(self, key: str, holds: object, evidence: str, explanation: str = "") -> None:
        """Judge a claim that the paper makes in words."""
        found = {"published": "holds", "reproduced": evidence, "tolerance": "", "gap": math.nan}
        item, words = self._claims[key]
        self._keep(item, words, found | _verdict(bool(holds), "a claim in words", explanation))

    def rows(self) -> list[Row]:
        """Whatever was published and never computed disagrees."""
        for item, quantities in self._numbers.items():
            for quantity in quantities:
                if (item, quantity) not in self._rows:
                    self.add(item, quantity, math.nan)
        for key, names in self._claims.items():
            if tuple(names) not in self._rows:
                self.claim(key, False, "not computed")
        return list(self._rows.values())


def counts(verdicts: Iterable[str]) -> str:
    found = Counter(verdicts)
    return (
        f"Of {found.total()} published numbers and claims, {found['agrees']} agree, {found['differs']} "
        f"differ for a reason that we give, and {found['disagrees']} disagree."
    )


def write(folder: Path, rows: list[Row]) -> None:
    writer = csv.DictWriter(
        text := io.StringIO(), COLUMNS, extrasaction="ignore", lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows(rows)
    write_text(folder / FILE_NAME, text.getvalue())
