import numpy as np
import pandas as pd
import pytest

import benchkit
from benchkit_bddct import paper


def published_run():
    """The paper's own figures, as if a run had given them."""
    rows = [
        {"image": image, "transform": name, "solver": solver, "psnr": psnr, "input_psnr": degraded}
        for image, (degraded, *figures) in paper.PUBLISHED.items()
        for name, psnr in zip(paper.NAMES, figures, strict=True)
        for part in paper.suite().parts
        for solver in part.solvers
        if name in part.transforms
    ]
    return pd.DataFrame(rows)


def test_the_published_figures_bear_out_every_claim():
    run = published_run()
    run.loc[(run["solver"] == paper.DC_FREE) & (run["transform"] == "dct"), "psnr"] += 5
    review = paper.review(run)
    assert all(claim.held for claim in review.claims)
    by_rules, freed, _ = review.tables.values()
    printed, ours = (by_rules[by_rules["source"] == who].iloc[:, 2:] for who in ("paper", "ours"))
    assert ours.to_numpy() == pytest.approx(printed.to_numpy())
    assert freed["DCT"].to_numpy() == pytest.approx(printed["DCT"].to_numpy() + 5)


def test_a_claim_that_fails_is_reported_as_failed():
    run = published_run()
    run.loc[(run["image"] == "mandrill") & (run["transform"] == "bddct"), "psnr"] = 26.0
    (failed,) = (claim for claim in paper.review(run).claims if not claim.held)
    assert failed.statement == "The BDDCT beats the DDCT on every image."
    assert "3 of 4" in failed.evidence


def test_barbara_agrees_with_the_published_results(standard_images, published_rows):
    """results/paper-ddct.md has means over other masks, which moves the PSNR a little."""
    image = standard_images("paper-ddct")["barbara"]
    ((_, dct, *_, bddct),) = published_rows("paper-ddct", "barbara", "ours")
    observation = benchkit.degrade(image, "inpaint:missing=0.5")
    cases = [("dct", paper.DC_PENALISED, dct), ("bddct", paper.DC_FREE, bddct)]
    for transform, solver, figure in cases:
        error = benchkit.solve(observation, transform, solver).image - image
        assert -10 * np.log10(np.mean(error**2)) == pytest.approx(figure, abs=0.35)
