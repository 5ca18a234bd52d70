"""Records as a table: ``results.csv`` and the DataFrame."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from benchkit.store.conditions import Conditions, condition_columns

if TYPE_CHECKING:
    import pandas as pd

Record = dict[str, Any]

NAMES = ("dataset", "image", "transform", "boundary", "degradation", "solver", "seed")
_BEFORE_METRICS = (*NAMES, "status", "psnr", "ssim")
_AFTER_METRICS = (
    *("iterations", "seconds", "error", "converged", "input_psnr", "redundancy"),
    *("tuned", "tuned_at_edge", "dtype", "threads", "machine"),
)
COLUMNS = (*_BEFORE_METRICS, *_AFTER_METRICS)
SIGMA_COLUMN = "estimated_sigma"
OPTIONAL_COLUMNS = (*Conditions._fields, SIGMA_COLUMN)  # A table has those that some row needs.
_NUMBERS = ("psnr", "ssim", "seconds", "input_psnr", "redundancy", SIGMA_COLUMN)
_RESERVED = (*COLUMNS, *OPTIONAL_COLUMNS)


def is_finished(record: Record) -> bool:
    """Say whether a record stands for good. Any other is retried by the next run."""
    return record["status"] in ("ok", "skipped")


def cell_name(record: Record) -> str:
    """Return the words that say which cell a record is of."""
    return " ".join(str(record[name]) for name in NAMES) + Conditions.of(record).suffix


def spreadsheet_safe(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text


def _layout(records: Sequence[Record]) -> tuple[list[str], Iterator[list[Any]]]:
    metrics = sorted({name for record in records for name in record["metrics"]})
    conditions = condition_columns(map(Conditions.of, records))
    sigma = [SIGMA_COLUMN] * any(record.get(SIGMA_COLUMN) is not None for record in records)
    rows = (
        [
            *(record[column] for column in _BEFORE_METRICS),
            *(record["metrics"].get(name) for name in metrics),
            *(record[column] for column in _AFTER_METRICS),
            *(getattr(Conditions.of(record), column) for column in conditions),
            *(record.get(column) for column in sigma),
        ]
        for record in records
    )
    headings = [f"metric:{name}" if name in _RESERVED else name for name in metrics]
    return [*_BEFORE_METRICS, *headings, *_AFTER_METRICS, *conditions, *sigma], rows


def to_csv(records: Sequence[Record]) -> bytes:
    """Return the records as UTF-8 CSV, a row a cell."""
    header, rows = _layout(records)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(spreadsheet_safe, header))
    writer.writerows(
        [spreadsheet_safe(value) if isinstance(value, str) else value for value in row]
        for row in rows
    )
    return text.getvalue().encode("utf-8", "backslashreplace")


def to_dataframe(records: Sequence[Record]) -> pd.DataFrame:
    """Return the records as a DataFrame, a row a cell, with NaN for missing numbers.

    If any cell has a traceback, there is a last column for that.
    """
    import pandas as pd

    header, rows = _layout(records)
    numbers = [name for name in header if name in _NUMBERS or name not in _RESERVED]
    # Undecodable file names cannot live in pandas' Arrow strings.
    encodable = (
        [v.encode("utf-8", "backslashreplace").decode() if isinstance(v, str) else v for v in row]
        for row in rows
    )
    table = pd.DataFrame(encodable, columns=header).astype(dict.fromkeys(numbers, float))
    if any(tracebacks := [record.get("traceback") for record in records]):
        table["traceback"] = pd.Series(tracebacks, dtype=object)
    return table


def tracebacks_text(records: Sequence[Record]) -> str:
    """Return each distinct traceback once, under the first cell that has it."""
    first = {r["traceback"]: r for r in reversed(records) if r.get("traceback")}
    headings = {trace: cell_name(record) for trace, record in first.items()}
    return "\n".join(f"{heading}\n{trace}" for trace, heading in reversed(headings.items()))
