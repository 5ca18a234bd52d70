"""Choosing the parameters that are marked for tuning, on images that are not scored."""

from __future__ import annotations

import itertools
import statistics
from collections.abc import Generator, Mapping, Sequence
from dataclasses import replace

from benchkit.components.parameters import format_value
from benchkit.runner.cells import Cell, Configuration
from benchkit.runner.dispatch import Dispatcher
from benchkit.runner.interval_search import Values, search
from benchkit.runner.keys.files import digest_of
from benchkit.runner.planning.datasets import Image
from benchkit.store.records import Record

# Above this, a PSNR measures only rounding. With the cap, one exact image cannot decide a search.
_PSNR_CAP = 150.0

# Yields trials, is sent each one's records, and returns the chosen configuration.
_Tuning = Generator[list[Configuration], list[list[Record]], Configuration]


def tune(
    tuning_images: Mapping[Configuration, Sequence[Image]], dispatcher: Dispatcher
) -> dict[Configuration, Configuration]:
    """Return each configuration with its values chosen.

    All searches advance together, a round at a time, so that each round fills the workers.
    """
    chosen = {configuration: configuration for configuration in tuning_images}
    searches = {c: _tuning(c) for c in chosen if c.solver.tuned and not c.known_failure}
    trials = {configuration: next(steps) for configuration, steps in searches.items()}
    rounds = itertools.count(1)
    while trials:
        cells = [
            Cell(trial, image, 0, "tuning")
            for configuration, own in trials.items()
            for trial, image in itertools.product(own, tuning_images[configuration])
        ]
        cells.sort(key=lambda cell: cell.image.digest)
        records: dict[Configuration, list[Record]] = {cell.configuration: [] for cell in cells}
        found = dispatcher.records_of(cells, f"tuning, round {next(rounds)}")
        for cell, record in zip(cells, found, strict=True):
            records[cell.configuration].append(record)
        for configuration, own in list(trials.items()):
            try:
                trials[configuration] = searches[configuration].send([records[t] for t in own])
            except StopIteration as end:
                images = sorted(image.digest for image in tuning_images[configuration])
                chosen[configuration] = replace(end.value, tuned_on=digest_of(*images))
                del trials[configuration]
    return chosen


def _tuning(configuration: Configuration) -> _Tuning:
    # Only PSNR decides, so that trials stay stored when a metric is added.
    trial = replace(configuration, metrics=configuration.metrics[:1])
    steps = search(configuration.solver.tuned)
    batch = next(steps)
    while True:
        tried = yield [_with_values(trial, values) for values in batch]
        if fault := next((r for own in tried for r in own if r["status"] != "ok"), None):
            failure = (fault["status"], f"while tuning: {fault['error']}")
            return replace(configuration, known_failure=failure)
        scores = [statistics.fmean(min(r["psnr"], _PSNR_CAP) for r in own) for own in tried]
        try:
            batch = steps.send(scores)
        except StopIteration as end:
            best = _with_values(configuration, end.value.values)
            return replace(best, tuned_at_edge=end.value.at_edge)


def _with_values(configuration: Configuration, values: Values) -> Configuration:
    text = ":".join(f"{name}={format_value(value)}" for name, value in values.items())
    return replace(configuration, solver=configuration.solver.with_values(values), tuned=text)
