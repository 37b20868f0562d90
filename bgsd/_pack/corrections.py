"""Wrong results that an earlier release wrote into packs. They are no sign of tampering."""

import csv
import io
import re
from collections.abc import Container

_SIZES = ("ess", "ess_elir")


def corrected(name: str, stored: str, columns: Container[str]) -> tuple[str, list[str]]:
    """A stored table as it is written today, and a note of each correction.

    A negative effective sample size is now undefined. If that empties a column, it may be gone
    from today's ``columns``.
    """
    header, *rows = list(csv.reader(io.StringIO(stored))) or [[]]
    notes = []
    for line, row in enumerate(rows, 2):
        for at, (column, value) in enumerate(zip(header, row, strict=False)):
            if (
                column in _SIZES
                and re.fullmatch(r"-\d+\.?\d*(e[+-]\d+)?", value)
                and float(value) < -1e-9
            ):
                row[at] = ""
                notes.append(
                    f"Corrected result: {name}, line {line}, {column}: the pack gives a negative "
                    f"effective sample size, {value}, which bgsd now reports as undefined"
                )
    if not notes or any(len(row) != len(header) for row in rows):
        return stored, []
    kept = [own for own in zip(header, *rows, strict=True) if any(own[1:]) or own[0] in columns]
    csv.writer(text := io.StringIO()).writerows(zip(*kept, strict=True))
    return text.getvalue(), notes
