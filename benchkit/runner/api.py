"""`benchkit.run`, and the same run for the command line."""

from __future__ import annotations

import contextlib
import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from benchkit.errors import InputError
from benchkit.runner.campaign import Campaign
from benchkit.runner.cells import Keys
from benchkit.runner.cluster import ClusterPool, connect
from benchkit.runner.images import ImageFinder, Reading
from benchkit.runner.ledger import Ledger
from benchkit.runner.packing import pack
from benchkit.runner.plan import Planner, as_list, load_suite
from benchkit.runner.pools import LocalPool, Pool
from benchkit.runner.probes import Probes
from benchkit.runner.store import Store
from benchkit.runner.table import Record, to_dataframe
from benchkit.suite import Suite
from benchkit.threads import core_count

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Execution:
    """How to run, as opposed to what; see `run`."""

    plugins: Sequence[str | Path] = ()
    out: Path | None = None
    jobs: int | None = None
    timeout: float | None = None
    client: Any = None
    reading: Reading = field(default_factory=Reading)
    progress: bool | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and not (
            isinstance(self.jobs, numbers.Integral) and self.jobs > 0
        ):
            raise InputError(
                f"jobs must be at least 1, not {self.jobs!r}; the default is every core"
            )
        if self.timeout is not None and not 0 < self.timeout <= math.inf:
            raise InputError(f"timeout must be a number of seconds above 0, not {self.timeout!r}")


@dataclass(frozen=True)
class Finished:
    """A finished run.

    Attributes
    ----------
    records : list of dict
        One for each of its scored cells.
    computed, reused, trials : int
        Scored cells that were computed or found stored, and tuning cells that were computed.
    added : list of str
        The transforms that were added to a suite.
    """

    records: list[Record]
    computed: int
    reused: int
    trials: int
    added: list[str]


def execute(
    suite: Any,
    options: Suite,
    how: Execution,
    approve: Callable[[set[tuple[str, str]]], None] = lambda entries: None,
) -> Finished:
    """Run a suite with some options. Bad input raises before anything is written.

    So may `approve`, which is shown each transform and boundary that is about to run.
    """
    suite, registry, base = load_suite(suite, how.plugins)
    planner = Planner(registry, ImageFinder(registry, how.reading, how.out))
    crosses = planner.plan(suite, base, options)
    store, keys = Store(how.out), Keys(registry)
    components = [component for cross in crosses for component in cross.components()]
    kit = pack(registry, components, keys, remote=how.client is not None)
    with contextlib.ExitStack() as stack:
        pool: Pool
        if how.client is None:
            pool = LocalPool(kit, how.jobs or core_count(), how.timeout)
        else:
            is_address = isinstance(how.client, str)
            client = stack.enter_context(connect(how.client)) if is_address else how.client
            pool = ClusterPool(kit, client, how.timeout)
        stack.callback(pool.close)
        probes = Probes(keys, pool, how.out)
        campaign = Campaign(crosses, registry, keys, probes)
        approve(campaign.entries)
        ledger = Ledger(store, pool, how.progress)
        with store.open(), contextlib.closing(pool):  # Workers end before the table is written.
            probes.save()
            records = campaign.run(ledger)
    computed = ledger.computed
    return Finished(records, computed["score"], ledger.reused, computed["tuning"], planner.added)


def run(
    suite: str | Path | Suite | None = None,
    *,
    transforms: Any = (),
    boundaries: Any = (),
    degradations: Any = (),
    solvers: Any = (),
    metrics: Any = (),
    data: Any = (),
    tuning_data: Any = (),
    seeds: int | None = None,
    dtype: Any = None,
    plugins: Any = (),
    out: str | Path | None = None,
    jobs: int | None = None,
    timeout: float | None = None,
    client: Any = None,
    value_range: tuple[float, float] | None = None,
    page: int | None = None,
    max_megapixels: float = 100,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Cross transforms, boundaries, degradations and solvers over images.

    Parameters
    ----------
    suite : str, path or Suite, optional
        A suite's name or TOML file. `transforms` adds to it, and the other arguments replace its
        own. Transforms, degradations or solvers that neither names are those of ``quick``.
    transforms, boundaries, degradations, solvers : sequence
        Specs; or classes, factories or objects, alone or as ``{name: object}``.
    metrics : sequence
        Metrics beyond PSNR and SSIM.
    data, tuning_data : sequence
        Dataset names, files, folders, arrays or ``{name: array}``: the images to score
        (``builtin`` by default), and those to tune on (``tuning``).
    seeds : int, default 1
        Random draws of each degradation of each image.
    dtype : dtype, default float64
        Or float32.
    plugins : sequence of path
        Plugin files to load beside the installed plugins.
    out : path, optional
        A folder for the results, from which a later call resumes. By default nothing is saved.
    jobs : int, optional
        Worker processes; by default one for each core.
    timeout : float, optional
        Seconds after which a cell's process is killed. Compilation does not count.
    client : distributed.Client or str, optional
        A Dask client, or a scheduler's address, to run on instead of this machine.
    value_range, page, max_megapixels
        How to read image files; see `benchkit.load_image`.
    progress : bool, optional
        Whether to show a progress bar; by default, on a terminal.

    Returns
    -------
    pandas.DataFrame
        A row for each cell of this run, with the columns of ``results.csv``. A cell that failed
        has its ``status`` and ``error``, and raises nothing.

    Raises
    ------
    InputError
        For an unknown name, a value out of range or a bad file, before any work starts.
    """
    options = Suite(
        transforms, boundaries, degradations, solvers, metrics, data, tuning_data, seeds, dtype
    )
    folder = None if out is None else Path(out).expanduser()
    reading = Reading(value_range, page, max_megapixels)
    how = Execution(as_list(plugins), folder, jobs, timeout, client, reading, progress)
    return to_dataframe(execute(suite, options, how).records)
