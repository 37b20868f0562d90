"""Read a file at each stated limit, and refuse one past it.

    python benchmarks/limits.py [WORD ...]    # only the rows with one of these words

Each file is written, then read, in a process of its own. Times are CPU times.
"""

import itertools
import json
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from workloads import YARDSTICK

import bgsd
from bgsd._study.data.arms import read_data
from bgsd._study.draws import read_draws
from run import is_wanted, peak_megabytes, table

MIB = 2**20
HEADER = ["USUBJID", "arm", "time", "event"]


def patients() -> Iterator[tuple[str, str, float, int]]:
    """Every identifier and nearly every time differs, which is the costly case."""
    random = np.random.default_rng(1)
    for start in itertools.count(0, 10_000):
        for k, months in enumerate(random.exponential(7, 10_000).round(7).tolist(), start):
            yield f"P{k}", ("control", "treatment")[k % 2], months, int(k % 3 > 0)


def fill(file: Any, lines: Iterator[str], size: int) -> None:
    written = 0
    for line in lines:
        if (written := written + len(line)) > size:
            return
        file.write(line.encode())


def csv(path: Path, rows: int = 1_999_999, delimiter: str = ",", mark: str = ".") -> None:
    """With further measurements, to fill 128 MiB."""
    more = ((*own, own[2] + 1, own[2] + 2) for own in itertools.islice(patients(), rows))
    lines = (delimiter.join(map(str, row)) for row in itertools.chain([[*HEADER, "a", "b"]], more))
    with path.open("wb") as file:
        fill(file, (line.replace(".", mark) + "\n" for line in lines), 128 * MIB)


def short_rows(path: Path, rows: int) -> None:
    """Many columns of flags."""
    block = b"".join(own + b",0" * 27 + b"\n" for own in (b"control,1,1", b"treatment,2,0"))
    path.write_bytes(b"arm,time,event" + b",flag" * 27 + b"\n" + block * (rows // 2))


def xlsx(path: Path, size: int = 63 * MIB) -> None:
    import openpyxl

    def row(number: int, values: Any) -> str:
        forms = {str: '<c r="{}" t="inlineStr"><is><t>{}</t></is></c>'}
        cells = (
            forms.get(type(value), '<c r="{}"><v>{}</v></c>').format(f"{letter}{number}", value)
            for letter, value in zip("ABCDEFGH", (*values, *[0.5] * 4), strict=True)
        )
        return f'<row r="{number}">{"".join(cells)}</row>'

    openpyxl.Workbook().save(empty := path.with_name("empty.xlsx"))
    with zipfile.ZipFile(empty) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            with new.open(name, "w") as file:
                if "worksheets/" not in name:
                    file.write(old.read(name))
                    continue
                file.write(old.read(name).partition(b"<sheetData")[0] + b"<sheetData>")
                rows = enumerate(itertools.chain([HEADER], patients()), 1)
                fill(file, itertools.starmap(row, rows), size)
                file.write(b"</sheetData></worksheet>")


def frame(rows: int) -> Any:
    import pandas as pd

    found = pd.DataFrame(itertools.islice(patients(), rows), columns=HEADER)
    return found.astype({"USUBJID": object, "arm": object})


def transport(path: Path, rows: int = 1_999_990) -> None:
    """pyreadstat writes slowly, so its rows are repeated with other identifiers."""
    import pyreadstat

    some = frame(1000).assign(USUBJID="P0000000", **dict.fromkeys("ABCD", 0.5))
    pyreadstat.write_xport(some, path, file_format_version=5)
    head, first, rest = path.read_bytes().partition(b"P0000000")
    records = (first + rest).split(first)[1:-1]
    with path.open("wb") as file:
        file.write(head)
        file.writelines(b"P%07d" % k + records[k % len(records)] for k in range(rows))
        file.write(b" " * (-file.tell() % 80))


def rds(path: Path, rows: int) -> None:
    import rdata

    rdata.write_rds(path, frame(rows))


def dataset_json(path: Path) -> None:
    about = {"columns": [{"name": name} for name in HEADER]}
    with path.open("wb") as file:
        lines = (json.dumps(row) + "\n" for row in itertools.chain([about], patients()))
        fill(file, lines, 64 * MIB)


def draws(path: Path, count: int) -> None:
    with path.open("w") as file:
        file.write("mu\n")
        for part in np.array_split(np.random.default_rng(1).normal(140, 2, count), 100):
            file.writelines(f"{draw}\n" for draw in part.tolist())


def analyse(path: Path) -> None:
    read_data(bgsd.Survival(better="lower", model="exponential"), path, bgsd.DataOptions())


def read(path: Path) -> None:
    read_draws([path], None)


CASES: dict[str, tuple[Callable[[Path], None], Callable[[Path], object]]] = {
    "CSV, 2,000,000 rows in 128 MiB": (csv, analyse),
    "CSV, the same with decimal commas": (partial(csv, delimiter=";", mark=","), analyse),
    "CSV, 30,000,000 cells": (partial(short_rows, rows=999_998), analyse),
    "CSV, past the limit": (partial(short_rows, rows=1_000_002), analyse),
    "xlsx, 64 MiB unpacked": (xlsx, analyse),
    "xlsx, past the limit": (partial(xlsx, size=65 * MIB), analyse),
    "SAS transport, 2,000,000 rows": (transport, analyse),
    "SAS transport, past the limit": (partial(transport, rows=2_000_010), analyse),
    "rds, 16 MiB unpacked": (partial(rds, rows=385_000), analyse),
    "rds, past the limit": (partial(rds, rows=400_000), analyse),
    "Dataset-JSON, 64 MiB": (dataset_json, analyse),
    "draws, 2,000,000": (partial(draws, count=1_999_999), read),
    "draws, past the limit": (partial(draws, count=2_000_001), read),
}


def cpu_time(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def measure(name: str, path: Path) -> None:
    reader, is_past = CASES[name][1], "past the limit" in name

    def work() -> None:
        try:
            reader(path)
        except bgsd.InputError as error:
            assert is_past and "limit" in str(error), error
        else:
            assert not is_past, "the file was not refused"

    warnings.simplefilter("ignore")
    seconds, peak = cpu_time(work), peak_megabytes()
    ratio = seconds / min(cpu_time(YARDSTICK.work) for _ in range(2))
    print(f"| {name} | {ratio:.2g} | {peak:.0f} |")


def main(words: list[str]) -> None:
    table("File", "In Y", "Peak MB")
    for name in CASES:
        if is_wanted(name, words):
            with tempfile.TemporaryDirectory() as folder:
                for step in ("--write", "--measure"):
                    sys.stdout.flush()
                    subprocess.run([sys.executable, __file__, step, name, f"{folder}/data"])


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--write", name, path]:
            CASES[name][0](Path(path))
        case ["--measure", name, path]:
            measure(name, Path(path))
        case words:
            main(words)
