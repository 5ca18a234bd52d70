import itertools

import numpy as np
import pandas as pd
import pytest

import benchkit
from benchkit_dadcf import paper

IMAGES = ["barbara", "mandrill", "monarch", "parrot"]


def invented_run(**bonuses):
    """A whole run in which each transform scores 20 dB, plus its bonus(image, tv)."""
    rows = [
        {
            "image": image,
            "transform": f"{name}:block={block}",
            "degradation": f"noiselet:rate={rate}:sigma=25.5",
            "solver": f"pds:tv={tv}:weights=flat",
            "psnr": 20.0 + (bonuses[name](image, tv) if name in bonuses else 0),
        }
        for image, name, block, rate, tv in itertools.product(
            IMAGES, paper.NAMES, paper.BLOCKS, (0.3, 0.4, 0.5, 0.6), (0, 1)
        )
    ]
    return pd.DataFrame(rows)


def test_claims_hold_in_a_run_that_bears_them_out():
    run = invented_run(rdadcf=lambda *_: 1, dct=lambda image, tv: 2 * tv * (image == "parrot"))
    review = paper.review(run)
    assert all(claim.held for claim in review.claims[:4] + review.claims[5:])
    assert "Ahead in 84 of 96 cases" in review.claims[0].evidence
    assert [len(table) for table in review.tables.values()] == [6, 48, 48]


def test_a_claim_that_fails_is_reported_as_failed():
    run = invented_run(rdadcf=lambda image, tv: 1 if image == "barbara" else -1)
    verdicts = {claim.statement: claim.held for claim in paper.review(run).claims}
    assert not verdicts["The RDADCF beats the pyramid on the smooth images."]
    assert not verdicts["In some cases the DCT beats both frames."]
    assert not any(verdicts.values())


def test_many_narrow_wins_do_not_outweigh_a_large_loss():
    run = invented_run(rdadcf=lambda image, tv: -1 if image == "barbara" else 0.1)
    overall, smooth = paper.review(run).claims[5:7]
    assert (overall.held, smooth.held) == (False, True)
    assert "24 of 32 at 16" in overall.evidence


def test_the_pyramid_alone_pays_for_the_plain_mean():
    solvers = {part.transforms[0]: part.solvers[0] for part in paper.suite().parts}
    assert len(solvers) == 15
    assert "lowpass_weight=0.03125:" in solvers["dadcf-pyramid:block=32"]
    assert "lowpass_weight=1:" in solvers["rdadcf:block=32"]


@pytest.mark.parametrize("index", [0, 3, 4], ids=["dct", "pyramid", "rdadcf"])
def test_monarch_agrees_with_the_published_results(standard_images, published_rows, index):
    """results/paper-dadcf.md has other noise and other noiselets, which moves the PSNR a little."""
    image = standard_images("paper-dadcf")["monarch"]
    without_tv, with_tv = published_rows("paper-dadcf", "monarch", "8", "0.40")
    part = paper.suite().parts[index]
    observation = benchkit.degrade(image, "noiselet:rate=0.4:sigma=25.5")
    for tv, figure in enumerate((without_tv[index], with_tv[index])):
        solver = part.solvers[0].replace("tv=0,1", f"tv={tv}")
        error = benchkit.solve(observation, part.transforms[0], solver).image - image
        assert -10 * np.log10(np.mean(error**2)) == pytest.approx(figure, abs=0.25)
