"""``benchkit design nsolt`` and ``benchkit design dirsowt``."""

import re
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np

import benchkit

from .bank_files import FORMAT_VERSION, bank_entry
from .costs import Cost, dirsowt_cost, mask_cost, tiling_cost
from .search import Family, Matrices, Pair

Seed = Annotated[int, benchkit.Range(0)]
Starts = Annotated[int, benchkit.Range(1, 100_000)]

_TRENDS = {"classical": None, "-30": -30.0, "30": 30.0, "60": 60.0, "120": 120.0}
_HIGHEST_RANDOM_ORDER = 4  # Above it, random starts do not find the minima that growing does.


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
    family = Family(
        _pair("decimation", decimation, "x", 1, 8),
        _pair("channels", channels, "+", 1, 32),
        _pair("order", order, "x", 0, 12),
        no_dc_leakage,
    )
    rng = np.random.default_rng(seed)
    family.bank(family.random(rng))  # Refuses a shape that no lattice has.
    bank = family.bank(_best_nsolts(family, rng, starts)[0])
    cost = _nsolt_cost(family)(bank.atoms())[0]
    leakage = np.abs(bank.atoms()[1:].sum(axis=(1, 2))).max()
    summary = (
        "NSOLT with {}+{} channels, decimation {}x{}, order {}x{}\n".format(
            *bank.channels, *bank.decimation, *bank.order
        )
        + f"cost {cost:.2f} ({'frequency masks' if _has_masks(family) else 'ideal tiling'})\n"
        + f"DC leakage {leakage:.1e}"
    )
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


def _has_masks(family: Family) -> bool:
    return (family.decimation, family.channels) == ((2, 2), (5, 2))


def _nsolt_cost(family: Family) -> Cost:
    if _has_masks(family):
        return mask_cost(family.taps)
    return tiling_cost(family.decimation, sum(family.channels), family.taps)


def _best_nsolts(family: Family, rng: np.random.Generator, count: int) -> list[Matrices]:
    """Return the best few banks, from random starts and from those of the order below."""
    starts = []
    rows, columns = family.order
    grows = min(rows, columns) > 2 and rows % 2 == columns % 2 == 0
    if grows:
        smaller = replace(family, order=(rows - 2, columns - 2))
        parents = _best_nsolts(smaller, rng, count if rows > 4 else -(-count // 3))
        for index, spread in enumerate(np.geomspace(0.01, 0.4, -(-count // 4))):
            starts.append(family.shaken(family.grown(parents[index % len(parents)]), rng, spread))
    if not grows or min(rows, columns) <= _HIGHEST_RANDOM_ORDER:
        starts += [family.random(rng, reflections=not _has_masks(family)) for _ in range(count)]

    cost = _nsolt_cost(family)
    coarse = cost.coarse(4 if max(family.taps) <= 16 else 2)
    best = family.compete(starts, [(coarse, 70, -(-len(starts) // 4)), (coarse, 200, 3)])
    hops = [family.shaken(best[index % len(best)], rng, 0.5) for index in range(count // 5)]
    return family.compete(best + hops, [(coarse, 200, 3), (cost, 300, 3)])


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
    family = Family((2, 2), (2, 2), (order, order))
    lines, entries = [], []
    for name in _TRENDS if trend == "all" else [trend]:
        cost = dirsowt_cost(_TRENDS[name], family.taps)
        bank = family.bank(_best_dirsowt(family, cost, np.random.default_rng(seed), starts))
        value, moment = cost(bank.atoms())[0], np.abs(cost.moments(bank.atoms())).max()
        lines.append(f"DirSOWT, trend {name}: cost {value:.2f}, largest moment {moment:.1e}")
        entries.append(bank_entry(bank, value))
    data = {"format_version": FORMAT_VERSION, "union": entries} if trend == "all" else entries[0]
    return benchkit.Design("\n".join(lines), data, "dirsowt-bank.json")


def _best_dirsowt(family: Family, cost: Cost, rng: np.random.Generator, count: int) -> Matrices:
    """Meet the moments through a rising penalty, and try other signs near the best banks."""
    coarse = cost.coarse(4)
    rough = [
        (replace(coarse, penalty=1e3), 25, -(-count // 5)),
        (replace(coarse, penalty=1e4), 60, 4),
    ]
    best = family.compete((family.random(rng) for _ in range(count)), rough)
    for _ in range(3):
        crossed = []
        for index in range(count // 3):
            pairs = zip(best[index % len(best)], family.random(rng), strict=True)
            crossed.append([fresh if rng.random() < 0.3 else kept for kept, fresh in pairs])
        best = family.compete(best + crossed, rough)
    exact = [(replace(cost, penalty=penalty), 200, 2) for penalty in (1e6, 1e8, 1e10)]
    return family.compete(best, exact)[0]
