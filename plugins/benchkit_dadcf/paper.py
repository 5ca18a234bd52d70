"""The compressive-sensing experiment of Kyochi et al."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import benchkit

if TYPE_CHECKING:
    import pandas as pd

NAMES = {"dct": "DCT", "dft": "DFT", "dht": "DHT", "dadcf-pyramid": "pyramid", "rdadcf": "RDADCF"}
BLOCKS = (8, 16, 32)  # As in the paper.
_BASELINES, _PROPOSALS = ["DCT", "DFT", "DHT"], ["pyramid", "RDADCF"]
_PROBLEMS = {0: "without total variation", 1: "with total variation on block boundaries"}
_GUESSES = (
    "The claims in the paper's text are checked, but not the figures of its Table 2.",
    "The text says 512x512 and Fig. 9 says 256x256. We use 256x256, with crops of our own choice.",
    "The noise ball's radius is the norm of the noise that was drawn; the printed formula"
    " subtracts the measurements from the image. The noise is 0.1 of full scale.",
    "Every band is penalised, the lowpass too, as in (17). The pyramid's lowpass is the plain"
    " mean, which is 1/M of what the other transforms pay for a block's DC.",
    "One level is used. The caption of Fig. 10 mentions two, but the text defines only one.",
    "The paper says without a quantifier that the RDADCF is better than the pyramid. We read that"
    " as better in most cases and on average.",
    "The solver chooses its own steps and runs until it converges. The cost is the paper's;"
    " its steps (0.01 and 1/0.12) only take longer to minimise it.",
)


def suite() -> benchkit.Suite:
    """Kyochi et al. (2022): recovery from 30% to 60% of the noiselets, with blocks of 8 to 32.

    References
    ----------
    S. Kyochi, T. Suzuki and Y. Tanaka, "Directional analytic discrete cosine frames", IEEE Access
    10, 2022, section VI. doi:10.1109/ACCESS.2022.3151058
    """
    parts = []
    for block, name in itertools.product(BLOCKS, NAMES):
        weight = 1 / block if name == "dadcf-pyramid" else 1
        solver = f"pds:tv=0,1:lowpass_weight={weight:g}:weights=flat:noise=drawn"
        parts.append(benchkit.Suite(transforms=[f"{name}:block={block}"], solvers=[solver]))
    return benchkit.Suite(
        degradations=["noiselet:rate=0.3,0.4,0.5,0.6:sigma=25.5"],
        data=["paper-dadcf"],
        parts=parts,
        review=review,
    )


def review(table: pd.DataFrame) -> benchkit.Reproduction:
    """Lay the run out like the paper's Table 2, and judge its claims."""
    cases = table.assign(
        tv=_setting(table["solver"], "tv").astype(int),
        rate=_setting(table["degradation"], "rate"),
        block=_setting(table["transform"], "block").astype(int),
        name=table["transform"].str.partition(":")[0].map(NAMES),
    )
    scores = cases.pivot_table("psnr", ["tv", "image", "block", "rate"], "name")
    scores = scores[[*NAMES.values()]].rename_axis(columns=None)
    means = scores.groupby(["tv", "block"]).mean().reset_index()
    tables = {"Mean PSNR in dB over the images and rates": means}
    for tv, problem in _PROBLEMS.items():
        figures = scores.loc[tv]
        tables[f"PSNR in dB, {problem}"] = figures.assign(best=figures.idxmax(axis=1)).reset_index()
    title = "Kyochi et al. (2022), Table 2: compressive sensing from noisy noiselets"
    return benchkit.Reproduction(title, tables, _claims(scores), _GUESSES)


def _setting(specs: pd.Series, key: str) -> pd.Series:
    return specs.str.extract(rf":{key}=([^:]+)")[0].astype(float)


def _claims(scores: pd.DataFrame) -> list[benchkit.Claim]:
    proposed = scores[_PROPOSALS].max(axis=1)
    lead = proposed - scores[_BASELINES].max(axis=1)
    regularity = scores["RDADCF"] - scores["pyramid"]
    images = scores.index.get_level_values("image")
    is_smooth = images.isin(["monarch", "parrot"])
    best = "In most cases the pyramid or the RDADCF beats the DCT, the DFT and the DHT"
    dct_wins = int((scores["DCT"] > proposed).sum())
    subsets = {
        "": lead,
        **{f", {problem}": lead.loc[tv] for tv, problem in _PROBLEMS.items()},
        " on fine textures (Barbara, Mandrill)": lead[images.isin(["barbara", "mandrill"])],
        " on smooth images (Monarch, Parrot)": lead[is_smooth],
    }
    dct_evidence = f"It does in {dct_wins} of {len(scores)} cases."
    return [
        *(benchkit.Claim.from_margins(f"{best}{k}.", each, "most") for k, each in subsets.items()),
        _overall_claim("The RDADCF recovers images better than the pyramid.", regularity),
        _overall_claim("The RDADCF beats the pyramid on the smooth images.", regularity[is_smooth]),
        benchkit.Claim("In some cases the DCT beats both frames.", dct_wins > 0, dct_evidence),
    ]


def _overall_claim(statement: str, margins: pd.Series) -> benchkit.Claim:
    """Judge a claim that needs both a win in most cases and a positive mean margin."""
    claim = benchkit.Claim.from_margins(statement, margins, "most")
    wins = (margins > 0).groupby("block").agg(["sum", "size"])
    counts = ", ".join(f"{won} of {size} at {block}" for block, won, size in wins.itertuples())
    held = claim.held and bool(margins.mean() > 0)
    return benchkit.Claim(statement, held, f"{claim.evidence} By block: {counts}.")
