"""The DataFrame of a run's cells, and the way back from it to records."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchkit.errors import InputError
from benchkit.store.conditions import Conditions
from benchkit.store.folder import read_records
from benchkit.store.records import (
    COLUMNS,
    NAMES,
    OPTIONAL_COLUMNS,
    Record,
    spreadsheet_safe,
    to_dataframe,
)

if TYPE_CHECKING:
    import pandas as pd

# What a leaderboard needs beyond the columns. It is kept in `DataFrame.attrs` as one JSON string,
# because pandas copies attrs deeply at every operation.
_ATTRIBUTE = "benchkit"
_FURTHER_FIELDS = (
    *("board", "added", "own", "sized", "shipped", "display", "doubt", "tuned_on", "published"),
    *("lower_is_better", "identity"),
)
_CONFIGURATION = ("dataset", "dtype", "degradation", "solver", "transform", "boundary")
_CELL = (*_CONFIGURATION, "image", "seed")
_INPUT = ("dataset", "dtype", "degradation", "image", "seed")
_TEXTS = ("dataset", "image", "transform", "boundary", "degradation", "solver")


def _key(record: Record, fields: Sequence[str]) -> str:
    texts = map(str, (*(record[field] for field in fields), *Conditions.of(record)))
    # Encoded as `to_dataframe` encodes an undecodable file name.
    return "\n".join(texts).encode("utf-8", "backslashreplace").decode()


def results_table(records: Sequence[Record]) -> pd.DataFrame:
    """Return the records as a DataFrame from which `records_of` can get them back."""
    further: dict[str, dict[str, Any]] = {}
    first_estimates = {}
    for record in records:
        own = {name: record[name] for name in _FURTHER_FIELDS if record.get(name)}
        if further.setdefault(_key(record, _CONFIGURATION), own) != own:
            further[_key(record, _CELL)] = own
        if (score := record.get("first_estimate_psnr")) is not None:
            first_estimates[_key(record, _INPUT)] = score
    table = to_dataframe(records)
    table.attrs[_ATTRIBUTE] = json.dumps([further, first_estimates], sort_keys=True)
    return table


def load_results(folder: str | Path) -> pd.DataFrame:
    """Read a results folder.

    Parameters
    ----------
    folder : path
        The `out` of one or more runs.

    Returns
    -------
    pandas.DataFrame
        The table that `run` returns, with a row for each cell in the folder. Its ``attrs`` hold
        what `leaderboard` needs beyond the columns.

    Examples
    --------
    >>> _ = benchkit.run(
    ...     transforms="dct", degradations="noise", solvers="threshold", data=np.eye(16), out="out"
    ... )
    >>> benchkit.load_results("out")[["transform", "status"]].to_numpy().tolist()
    [['dct', 'ok']]
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"load_results takes a results folder, not a {type(folder).__name__}")
    return results_table(read_records(Path(folder).expanduser()))


def _without_apostrophe(text: str) -> str:
    """Undo `spreadsheet_safe`."""
    return text[1:] if text.startswith("'") and spreadsheet_safe(text[1:]) == text else text


def _name(value: Any) -> str:
    """Return a name as text. In a column with gaps, pandas reads a folder called 25 as 25.0."""
    is_whole = isinstance(value, float) and value.is_integer()
    return "" if value is None else str(int(value) if is_whole else value)


def _record(row: dict[Any, Any], metrics: dict[str, str]) -> Record:
    known = {k: v for k, v in row.items() if not (isinstance(v, float) and math.isnan(v))}
    record: Record = {name: known.get(name) for name in (*COLUMNS, *OPTIONAL_COLUMNS)}
    if empty := [name for name in (*NAMES, "status") if record[name] is None]:
        raise InputError(f"a row of the table has no {empty[0]}")
    record |= {name: _without_apostrophe(str(record[name])) for name in _TEXTS}
    record["measured"] = _without_apostrophe(_name(record["measured"]))
    record |= {name: int(record[name]) for name in ("seed", "threads") if record[name] is not None}
    values = {label: known.get(column) for column, label in metrics.items()}
    return record | {"metrics": {label: v for label, v in values.items() if v is not None}}


def records_of(table: pd.DataFrame) -> list[Record]:
    """Return a record for each row of a run's table, or of ``results.csv``.

    A row that the table's attrs do not describe has the field ``is_bare``.
    """
    if missing := [name for name in (*NAMES, "status", "psnr") if name not in table.columns]:
        raise InputError(f"the table lacks the column '{missing[0]}'; give one that run() returned")
    if table["psnr"].dtype.kind not in "fiu":
        raise InputError("the table's column 'psnr' holds something other than numbers")
    metrics = {
        name: _without_apostrophe(name).removeprefix("metric:")
        for name in table.select_dtypes("number").columns
        if isinstance(name, str) and not name.startswith("Unnamed: ")
        if name not in (*COLUMNS, *OPTIONAL_COLUMNS)
    }
    further, first_estimates = json.loads(table.attrs.get(_ATTRIBUTE, "[{}, {}]"))
    records: dict[str, Record] = {}
    for row in table.to_dict("records"):
        record = _record(row, metrics)
        cell = _key(record, _CELL)
        record |= further.get(cell, further.get(_key(record, _CONFIGURATION), {"is_bare": True}))
        record["first_estimate_psnr"] = first_estimates.get(_key(record, _INPUT))
        if records.setdefault(cell, record)["psnr"] != record["psnr"]:
            raise InputError(
                f"the table has two scores for {record['transform']} with {record['solver']} on"
                f" {record['image']}; keep one, or give the two entries different names"
            )
    return list(records.values())
