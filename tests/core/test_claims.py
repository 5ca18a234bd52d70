import pytest

import benchkit


@pytest.mark.parametrize(
    ("cases", "least"), [("all", 20), ("almost all", 18), ("most", 11)], ids=str
)
def test_a_claim_needs_enough_wins_and_a_tie_is_no_win(cases, least):
    for wins in range(21):
        claim = benchkit.Claim.from_margins("A beats B.", [1] * wins + [0] * (20 - wins), cases)
        assert claim.held is (wins >= least)
        assert claim.evidence.startswith(f"Ahead in {wins} of 20 cases")


@pytest.mark.parametrize(("margins", "cases"), [([], "all"), ([1], "some")])
def test_a_claim_that_cannot_be_judged_is_refused(margins, cases):
    with pytest.raises(benchkit.InputError, match="at least one margin"):
        benchkit.Claim.from_margins("A beats B.", margins, cases)
