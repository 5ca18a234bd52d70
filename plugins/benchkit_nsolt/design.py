"""``benchkit design nsolt`` and ``benchkit design dirsowt``."""

import re
from dataclasses import replace
from itertools import cycle, islice
from math import ceil
from typing import Annotated, Literal

import numpy as np

import benchkit

from .bank_files import FORMAT_VERSION, bank_entry
from .costs import Cost, dirsowt_cost, mask_cost, tiling_cost
from .search import Matrices, Pair, SearchSpace

Seed = Annotated[int, benchkit.Range(0)]
Starts = Annotated[int, benchkit.Range(1, 100_000)]

_MOST_DECIMATION, _MOST_CHANNELS, _MOST_ORDER = 8, 32, 12  # Our limits on what can be designed.
# The trend angles, in degrees, of the authors' union of DirSOWTs.
_TRENDS = {"classical": None, "-30": -30.0, "30": 30.0, "60": 60.0, "120": 120.0}
# The paper gives no design method, so these settings of the search are all our own choices.
_HIGHEST_RANDOM_ORDER = 4  # Above it, random starts miss the minima found from the order below.
_COARSE_STEP, _FINE_STEP, _MOST_COARSE_TAPS = 4, 2, 16  # Longer atoms need more frequencies.
_EXTENSION_SCALES, _RESTART_SCALE = (0.01, 0.4), 0.5  # Perturbations, in radians.
_SCREENING, _REFINING, _FINAL = 70, 200, 300  # Iterations of L-BFGS.
_NSOLTS_KEPT, _DIRSOWTS_KEPT, _DIRSOWT_FINALISTS = 3, 4, 2
# Divisors of `starts`, for: the order below, its extensions, those that pass screening, restarts.
_LOWER, _EXTENDED, _SCREENED, _RESTARTED = 3, 4, 4, 5
_DIRSOWT_SCREENED, _DIRSOWT_RESTARTED = 5, 3
_RESTART_ROUNDS, _REDRAW_PROBABILITY = 3, 0.3  # A restart draws some of a DirSOWT's matrices anew.
_ROUGH_PENALTIES = ((1e3, 25), (1e4, 60))  # On the moments, each with its iterations.
_FINAL_PENALTIES = (1e6, 1e8, 1e10)


def design_nsolt(
    order: str = "4",
    channels: str = "5+2",
    decimation: str = "2",
    no_dc_leakage: bool = True,
    seed: Seed = 0,
    starts: Starts = 80,
) -> benchkit.Design:
    """Design an NSOLT bank for frequency selectivity, for `nsolt:bank=FILE`.

    A 5+2 bank on 2x2 blocks minimises the authors' pass-band error and stop-band energy. Any other
    minimises the distance from ideal filters that tile the frequency plane.

    Parameters
    ----------
    order
        Polyphase order: one number up to 12, or vertical and horizontal as in 4x2.
    channels
        Symmetric and antisymmetric channels, up to 32 of each.
    decimation
        Side of a block, up to 8, or rows and columns as in 2x3.
    no_dc_leakage
        Keep a constant image out of every channel but the lowpass.
    seed
        Seeds the starting points.
    starts
        Random starting points. The time is about proportional.
    """
    space = SearchSpace(
        _pair("decimation", decimation, "x", 1, _MOST_DECIMATION),
        _pair("channels", channels, "+", 1, _MOST_CHANNELS),
        _pair("order", order, "x", 0, _MOST_ORDER),
        no_dc_leakage,
    )
    rng = np.random.default_rng(seed)
    space.bank(space.random(rng))  # Refuses a shape that no lattice has.
    bank = space.bank(_best_nsolts(space, rng, starts)[0])
    cost = _nsolt_cost(space)(bank.atoms())[0]
    leakage = np.abs(bank.atoms()[1:].sum(axis=(1, 2))).max()
    heading = "NSOLT with {}+{} channels, decimation {}x{}, order {}x{}"
    heading = heading.format(*bank.channels, *bank.decimation, *bank.order)
    target = "frequency masks" if _has_masks(space) else "ideal tiling"
    summary = f"{heading}\ncost {cost:.2f} ({target})\nDC leakage {leakage:.1e}"
    return benchkit.Design(summary, bank_entry(bank, cost), "nsolt-bank.json")


def _pair(name: str, text: str, separator: str, low: int, high: int) -> Pair:
    found = re.fullmatch(rf"(\d{{1,3}})(?:{re.escape(separator)}(\d{{1,3}}))?", str(text))
    if found and (found[2] or separator == "x"):
        pair = int(found[1]), int(found[2] or found[1])
        if low <= min(pair) and max(pair) <= high:
            return pair
    example = "2 or 2x4" if separator == "x" else "5+2"
    raise benchkit.InputError(
        f"{name}={text} is not allowed; use whole numbers from {low} to {high}, such as {example}"
    )


def _has_masks(space: SearchSpace) -> bool:
    return (space.decimation, space.channels) == ((2, 2), (5, 2))


def _nsolt_cost(space: SearchSpace) -> Cost:
    if _has_masks(space):
        return mask_cost(space.taps)
    return tiling_cost(space.decimation, sum(space.channels), space.taps)


def _best_nsolts(space: SearchSpace, rng: np.random.Generator, count: int) -> list[Matrices]:
    """Return the best few banks, from random starts and from those of the order below."""
    starts = []
    rows, columns = space.order
    extends = min(rows, columns) > 2 and rows % 2 == columns % 2 == 0
    if extends:
        lower_count = count if rows > _HIGHEST_RANDOM_ORDER else ceil(count / _LOWER)
        lower = _best_nsolts(replace(space, order=(rows - 2, columns - 2)), rng, lower_count)
        scales = np.geomspace(*_EXTENSION_SCALES, ceil(count / _EXTENDED))
        starts = [space.perturb(space.raise_order(f), rng, s) for f, s in zip(cycle(lower), scales)]
    if not extends or min(rows, columns) <= _HIGHEST_RANDOM_ORDER:
        starts += [space.random(rng, reflections=not _has_masks(space)) for _ in range(count)]

    cost = _nsolt_cost(space)
    coarse = cost.coarse(_COARSE_STEP if max(space.taps) <= _MOST_COARSE_TAPS else _FINE_STEP)
    refine = (coarse, _REFINING, _NSOLTS_KEPT)
    best = space.multistart(starts, [(coarse, _SCREENING, ceil(len(starts) / _SCREENED)), refine])
    restarts = islice(cycle(best), count // _RESTARTED)
    best = best + [space.perturb(free, rng, _RESTART_SCALE) for free in restarts]
    return space.multistart(best, [refine, (cost, _FINAL, _NSOLTS_KEPT)])


def design_dirsowt(
    trend: Literal["all", "classical", "-30", "30", "60", "120"] = "all",
    order: Annotated[int, benchkit.Range(2, 8, multiple_of=2)] = 4,
    seed: Seed = 0,
    starts: Starts = 150,
) -> benchkit.Design:
    """Design directional orthonormal banks with vanishing moments, for `dirsowt:bank=FILE`.

    Parameters
    ----------
    trend
        The angle in degrees along which a ramp stays in the lowpass; classical for every angle;
        all for the union of these five banks.
    order
        Polyphase order.
    seed
        Seeds the starting points.
    starts
        Random starting points for each bank. The time is about proportional.
    """
    space = SearchSpace((2, 2), (2, 2), (order, order))
    lines, entries = [], []
    for name in _TRENDS if trend == "all" else [trend]:
        cost = dirsowt_cost(_TRENDS[name], space.taps)
        bank = space.bank(_best_dirsowt(space, cost, np.random.default_rng(seed), starts))
        value, moment = cost(bank.atoms())[0], np.abs(cost.moments(bank.atoms())).max()
        lines.append(f"DirSOWT, trend {name}: cost {value:.2f}, largest moment {moment:.1e}")
        entries.append(bank_entry(bank, value))
    data = {"format_version": FORMAT_VERSION, "union": entries} if trend == "all" else entries[0]
    return benchkit.Design("\n".join(lines), data, "dirsowt-bank.json")


def _best_dirsowt(space: SearchSpace, cost: Cost, rng: np.random.Generator, count: int) -> Matrices:
    """Enforce the vanishing moments by a rising penalty, with restarts near the best banks."""
    coarse, kept = cost.coarse(_COARSE_STEP), (ceil(count / _DIRSOWT_SCREENED), _DIRSOWTS_KEPT)
    rough = [
        (replace(coarse, penalty=penalty), iterations, number)
        for (penalty, iterations), number in zip(_ROUGH_PENALTIES, kept, strict=True)
    ]
    best = space.multistart((space.random(rng) for _ in range(count)), rough)
    for _ in range(_RESTART_ROUNDS):
        restarts = []
        for free in islice(cycle(best), count // _DIRSOWT_RESTARTED):
            pairs = zip(free, space.random(rng), strict=True)
            restarts.append([b if rng.random() < _REDRAW_PROBABILITY else a for a, b in pairs])
        best = space.multistart(best + restarts, rough)
    final = [(replace(cost, penalty=p), _REFINING, _DIRSOWT_FINALISTS) for p in _FINAL_PENALTIES]
    return space.multistart(best, final)[0]
