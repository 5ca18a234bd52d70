"""Judging a claim that one transform beats others, from the margins of a run."""

from __future__ import annotations

from typing import TYPE_CHECKING

import benchkit

if TYPE_CHECKING:
    import pandas as pd


def wins_always(statement: str, margins: pd.Series) -> benchkit.Claim:
    """Return a claim that holds if every margin, in dB, is positive."""
    return benchkit.Claim(statement, bool((margins > 0).all()), _evidence(margins))


def wins_mostly(statement: str, margins: pd.Series) -> benchkit.Claim:
    """Return a claim that holds if more than half of the margins, in dB, are positive."""
    return benchkit.Claim(statement, bool((margins > 0).mean() > 0.5), _evidence(margins))


def wins_overall(statement: str, margins: pd.Series) -> benchkit.Claim:
    """Return a claim that holds if most margins, in dB, are positive, and their mean is too.

    The evidence counts the wins for each value of the index level ``block``.
    """
    wins = (margins > 0).groupby("block").agg(["sum", "size"])
    counts = ", ".join(f"{won} of {size} at {block}" for block, won, size in wins.itertuples())
    held = (margins > 0).mean() > 0.5 and margins.mean() > 0
    return benchkit.Claim(statement, bool(held), f"{_evidence(margins)} By block: {counts}.")


def _evidence(margins: pd.Series) -> str:
    return (
        f"Ahead in {(margins > 0).sum()} of {len(margins)} cases; the mean margin is"
        f" {margins.mean():+.2f} dB ({margins.min():+.2f} to {margins.max():+.2f})."
    )
