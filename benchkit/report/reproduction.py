"""A paper's reproduction as Markdown."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from benchkit.report.export import markdown_text
from benchkit.suite import Claim, Reproduction

if TYPE_CHECKING:
    import pandas as pd


def as_markdown(reproduction: Reproduction, origin: str) -> str:
    """Return a reproduction as a Markdown page, with `origin` saying how it was made."""
    blocks = [f"# {markdown_text(reproduction.title)}", origin]
    if reproduction.claims:
        claims = (
            f"- **{verdict(claim)}.** " + markdown_text(f"{claim.statement} {claim.evidence}")
            for claim in reproduction.claims
        )
        blocks += ["## The paper's claims", "\n".join(claims)]
    blocks.append("## Figures")
    for caption, table in reproduction.tables.items():
        header, rows, left = table_cells(table)
        lines = [[markdown_text(cell) for cell in row] for row in (header, *rows)]
        lines.insert(1, [":--" if index in left else "--:" for index in range(len(header))])
        blocks += [markdown_text(caption), "\n".join(f"| {' | '.join(line)} |" for line in lines)]
    if reproduction.guesses:
        guesses = (f"- {markdown_text(guess)}" for guess in reproduction.guesses)
        blocks += ["## Where we had to guess", "\n".join(guesses)]
    return "\n\n".join(blocks) + "\n"


def verdict(claim: Claim) -> str:
    """Return a claim's outcome in one word."""
    return "Held" if claim.held else "Failed"


def table_cells(table: pd.DataFrame) -> tuple[list[str], list[list[str]], list[int]]:
    """Return a table's header, its rows as text, and the columns that are not numbers."""
    rows = [[_cell(value) for value in row] for row in table.itertuples(index=False)]
    left = [index for index, dtype in enumerate(table.dtypes) if dtype.kind not in "fiu"]
    return [str(name) for name in table.columns], rows, left


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:z.2f}"
    return "" if value is None else str(value)
