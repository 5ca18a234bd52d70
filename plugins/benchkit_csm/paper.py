"""The suite ``paper-mve``, and the review that judges the paper's claims from its run."""

from __future__ import annotations

from typing import TYPE_CHECKING

import benchkit

from . import paper_readings as readings
from .paper_readings import BOUNDARIES, READINGS, Reading

if TYPE_CHECKING:
    import pandas as pd

_ALMOST_ALL = 0.9
_PICTURED_BUDGET = 4000
_GUESSES = (
    "The paper draws curves and prints no PSNR, so only its claims can be checked. The budgets"
    " (2,000 to 64,000) and the noise levels (10 to 50) are ours, around its 4,000, 10 and 30.",
    "It gives no number of levels. One level has 4,096 lowpass coefficients in each tree, more"
    " than the 4,000 that it keeps, so approximation uses two. Denoising uses one.",
    "A budget counts real numbers over both trees, lowpass included; a conjugate pair of the DFT"
    " costs two. The split DFT ranks the real and imaginary parts of every bin, and pays twice.",
    "It does not say whether the threshold is hard or soft, nor the base of its logarithm. We take"
    " hard and base e as its reading, one threshold for all bands, and leave the lowpass alone.",
    "Its synthesis is read as the average of the two trees' inverses, with no clipping.",
    "It gives neither its windows nor its cost's weights. Ours minimise 100 times the DC leakage"
    " minus the coding gain in dB.",
    "Its copies of the images may differ from ours. The block DCT is not in its experiments.",
    f"'Almost all' is read as at least {_ALMOST_ALL:.0%} of the cases. Many leads in denoising are"
    " near zero, so another draw of the noise can move a count by a few and turn a close verdict.",
)


def paper_mve() -> benchkit.Suite:
    """Ishibashi et al. (2019): approximation and denoising under three boundary extensions."""
    return benchkit.Suite(
        boundaries=list(BOUNDARIES),
        metrics=["psnr-border"],
        data=["paper-mve"],
        seeds=1,
        parts=[reading.part() for reading in READINGS],
        review=review,
    )


def review(table: pd.DataFrame) -> benchkit.Reproduction:
    """Lay out the curves, count the wins under each reading, and judge the claims."""
    import pandas as pd

    curves = {reading: _curves(table, reading, "psnr") for reading in READINGS}
    border = _curves(table, readings.APPROXIMATION, "psnr-border").xs(_PICTURED_BUDGET, level=1)
    tables = {}
    for reading, figure in ((readings.APPROXIMATION, 11), (readings.DENOISING, 14)):
        for name, part in _split(curves[reading]).items():
            tables[f"Fig. {figure}, {name}: PSNR (dB) of {reading.name}"] = part.reset_index()
    caption = f"PSNR (dB) within 8 pixels of the border, {_PICTURED_BUDGET} coefficients kept"
    tables[caption] = _split(border)["CSMLT"].reset_index()
    tables["Cases in which MVE is the best extension, and in which CSMBT-MVE beats a rival"] = (
        pd.DataFrame([_count_wins(reading, curves[reading]) for reading in READINGS])
    )
    return benchkit.Reproduction(
        "Ishibashi et al. (2019): mean value extension for cosine-sine modulated transforms",
        tables,
        _judge(curves, border),
        _GUESSES,
    )


def _curves(table: pd.DataFrame, reading: Reading, metric: str) -> pd.DataFrame:
    """Return a metric with a row for each image and point, and a column for each method."""
    methods = {
        (spec, boundary): f"{name} {short}"
        for name, spec in reading.directional.items()
        for boundary, short in BOUNDARIES.items()
    } | {(spec, "none"): name for name, spec in reading.rivals.items()}
    points = reading.points
    labelled = table.assign(
        method=[methods.get(key) for key in zip(table["transform"], table.boundary, strict=True)],
        point=[points.get(key) for key in zip(table.degradation, table.solver, strict=True)],
    )
    labelled = labelled.dropna(subset=["method", "point"]).astype({"point": int})
    curves = labelled.pivot_table(metric, ["image", "point"], "method")[list(methods.values())]
    return curves.rename_axis(index=["image", reading.axis], columns=None)


def _split(curves: pd.DataFrame) -> dict[str, pd.DataFrame]:
    lapped = curves.filter(like="8x")
    return {"CSMLT": lapped, "CSMBT": curves.drop(columns=lapped.columns)}


def _mve_leads(
    curves: pd.DataFrame, names: tuple[str, ...] = ("8x16", "8x32", "CSMBT")
) -> pd.Series:
    """Return MVE's lead over the better of PE and SE, for each transform and case."""
    import pandas as pd

    return pd.concat(
        {n: curves[f"{n} MVE"] - curves[[f"{n} PE", f"{n} SE"]].max(axis=1) for n in names}
    )


def _count_wins(reading: Reading, curves: pd.DataFrame) -> dict[str, str | int]:
    best = {name: int((_mve_leads(curves, (name,)) > 0).sum()) for name in reading.directional}
    beaten = {f"beats {r}": int((curves["CSMBT MVE"] > curves[r]).sum()) for r in ("DFT", "DCT")}
    return {"reading": reading.name, "cases": len(curves), **best, **beaten}


def _claim(statement: str, leads: pd.Series, share: float = 1.0) -> benchkit.Claim:
    wins = int((leads > 0).sum())
    evidence = (
        f"Ahead in {wins} of {len(leads)} cases; the lead runs from {leads.min():+.2f} to"
        f" {leads.max():+.2f} dB."
    )
    return benchkit.Claim(f"{statement}.", wins >= share * len(leads), evidence)


def _judge(curves: dict[Reading, pd.DataFrame], border: pd.DataFrame) -> list[benchkit.Claim]:
    claims = []
    for reading, psnr in curves.items():
        cases, share = ("almost all cases", _ALMOST_ALL) if reading.threshold else ("every case", 1)
        statement = f"MVE is the best extension in {cases} ({reading.name})"
        claims.append(_claim(statement, _mve_leads(psnr), share))
    statement = (
        f"MVE leaves the CSMLT the least error at the border ({readings.APPROXIMATION.name})"
    )
    claims.append(_claim(statement, _mve_leads(border, ("8x16", "8x32"))))
    for reading, rival in (
        (readings.APPROXIMATION, "DFT"),
        (readings.APPROXIMATION, "split DFT"),
        (readings.APPROXIMATION_DUAL, "DFT"),
        (readings.DENOISING, "DFT"),
    ):
        leads = curves[reading]["CSMBT MVE"] - curves[reading][rival]
        statement = f"CSMBT-MVE beats the {rival} in almost all cases ({reading.name})"
        claims.append(_claim(statement, leads, _ALMOST_ALL))
    return claims
