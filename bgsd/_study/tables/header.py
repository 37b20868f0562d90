"""The table, and the row in it, that has the headings which a reader wants."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from bgsd._base.checks import InputError
from bgsd._study.tables.cells import key, listing, shown
from bgsd._study.tables.table import Table, if_garbled


class _Candidate(NamedTuple):
    table: Table
    names: Sequence[str]
    start: int
    """Of the rows below it."""


def _offered(tables: Sequence[Table], name: str | None) -> list[Table]:
    if name is None:
        return [table for table in tables if not table.is_hidden]
    known = [table.name for table in tables if table.name]
    named = [table for table in tables if table.name == name] or [
        table for table in tables if key(table.name) == key(name)
    ]
    if known and not named:
        problem = f"is not among the sheets, which are {listing(known)}"
        raise InputError(f"{tables[0].source}: --sheet", name, problem)
    return named or list(tables)


def _candidates(table: Table) -> list[_Candidate]:
    if not table.has_titles:
        return [_Candidate(table, table.header, 0)]
    return [_Candidate(table, list(map(shown, row)), k + 1) for k, row in enumerate(table.top())]


def find_header(
    tables: Sequence[Table],
    layouts: Sequence[Collection[str]],
    advice: Callable[[list[str]], str],
    name: str | None = None,
    *,
    has_option: bool = True,
) -> Table:
    """The rows under the header that has all the names of some layout. ``advice`` answers the nearest miss.

    ``name`` is a sheet's, and ``has_option`` says whether the user has a way to give one.
    """
    wanted, offered = [set(map(key, layout)) for layout in layouts], _offered(tables, name)

    def nearness(candidate: _Candidate) -> tuple[float, int]:
        """The greatest share of a layout that it has, and then its width."""
        keys = set(map(key, candidate.names))
        return max(len(own & keys) / len(own) for own in wanted), len(keys - {""})

    by_table = list(map(_candidates, offered))
    found = [own for each in by_table for own in [c for c in each if nearness(c)[0] == 1][:1]]
    source = tables[0].source if tables else "data"
    if len(found) > 1:
        problem = f"has data in the sheets {listing(own.table.name for own in found)}"
        remedy = "choose one with --sheet" if has_option else "keep one"
        raise InputError(source, None, f"{problem}; {remedy}")
    for table, names, start in found:
        return table.under(names, start, has_option)
    nearest = max((own for each in by_table for own in each), key=nearness, default=None)
    problem = advice(list(filter(None, nearest.names)) if nearest else [])
    problem += if_garbled(set().union(*wanted))
    if nearest and (others := [own.name for own in offered if own is not nearest.table]):
        source += f", sheet '{nearest.table.name}'"
        problem += f". The other sheets lack them too: {listing(others)}"
    if name is None and (hidden := [table.name for table in tables if table.is_hidden]):
        unless = ", unless --sheet names one" if has_option else ""
        problem += f". Hidden sheets are not read{unless}: {listing(hidden)}"
    raise InputError(source, None, problem)
