"""A suite says what to cross; a paper's suite also says how to read the outcome."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Entry:
    """A transform with boundaries of its own, in place of the suite's.

    Attributes
    ----------
    transform : str
        A spec.
    boundaries : sequence of str
        Specs.
    """

    transform: Any
    boundaries: Sequence[str] = ()


@dataclass(frozen=True)
class Claim:
    """A paper's claim, judged from a run.

    Attributes
    ----------
    statement : str
        What the paper says.
    held : bool
        Whether the run bears it out.
    evidence : str
        The counts or figures behind that verdict.
    """

    statement: str
    held: bool
    evidence: str


@dataclass(frozen=True)
class Reproduction:
    """A paper's figures beside ours.

    Attributes
    ----------
    title : str
        The paper and the experiment.
    tables : mapping of str to DataFrame
        By caption. The index is not shown, and floats get two decimals.
    claims : sequence of Claim
        The paper's claims.
    guesses : sequence of str
        What the paper leaves open, and how it was read.
    """

    title: str
    tables: Mapping[str, pd.DataFrame]
    claims: Sequence[Claim] = ()
    guesses: Sequence[str] = ()


@dataclass(frozen=True)
class Suite:
    """Components to cross. Whatever is left empty takes the runner's default.

    Attributes
    ----------
    transforms : sequence of str or Entry
        Specs.
    boundaries, degradations, solvers : sequence of str
        Specs. Without boundaries, each transform takes its default.
    metrics : sequence of str
        Specs of metrics beyond PSNR and SSIM. Each gives a column, named by its spec.
    data, tuning_data : sequence
        Dataset names, files, folders or arrays: those to score, and those to tune on.
    seeds : int
        Random draws of each degradation of each image.
    dtype : str
        ``"float64"`` or ``"float32"``.
    parts : sequence of Suite
        If given, these run instead, each taking from this suite what it leaves empty.
    review : callable
        For ``benchkit reproduce``: from the run's table to a `Reproduction`. The table has one
        row a cell, all of them ``ok``, with specs spelled as in this suite.
    """

    transforms: Sequence[Any] = ()
    boundaries: Sequence[Any] = ()
    degradations: Sequence[Any] = ()
    solvers: Sequence[Any] = ()
    metrics: Sequence[Any] = ()
    data: Sequence[Any] = ()
    tuning_data: Sequence[Any] = ()
    seeds: int | None = None
    dtype: str | None = None
    parts: Sequence[Suite] = ()
    review: Callable[[pd.DataFrame], Reproduction] | None = None
