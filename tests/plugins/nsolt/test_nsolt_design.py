import json

import numpy as np
import pytest

import benchkit
from benchkit_nsolt.costs import dirsowt_cost, mask_cost, tiling_cost
from benchkit_nsolt.design import design_dirsowt, design_nsolt
from benchkit_nsolt.search import SearchSpace


def atoms_of(entry):
    keys = ("decimation", "channels", "order", "matrices")
    return benchkit.LatticeTransform(*map(entry.get, keys)).atoms()


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("nsolt_d2x2_c5+2_o4+4_v1", mask_cost((10, 10))),
        ("nsgenlot_d2x2_o4+4_v2", dirsowt_cost(None, (10, 10))),
        ("dirlot_d2x2_o4+4_tvm-30.00", dirsowt_cost(-30, (10, 10))),
        ("dirlot_d2x2_o4+4_tvm060.00", dirsowt_cost(60, (10, 10))),
    ],
)
def test_the_authors_banks_have_their_stored_costs(shared, name, cost):
    entry = json.loads((shared / "reference/authors_banks.json").read_text())["banks"][name]
    assert cost(atoms_of(entry))[0] == pytest.approx(entry["stored_design_cost"], rel=1e-10)
    assert np.abs(cost.moments(atoms_of(entry))).max(initial=0) < 1e-12


@pytest.mark.parametrize(
    "shape",
    [
        ((2, 2), (5, 2), (4, 2)),
        ((2, 2), (3, 3), (3, 2)),
        ((2, 2), (2, 4), (2, 2)),
        ((2, 2), (4, 2), (3, 3)),
        ((1, 3), (2, 3), (1, 2)),
        ((1, 1), (1, 1), (0, 2)),
    ],
)
def test_any_shape_is_free_of_dc_leakage_and_has_exact_gradients(shape):
    space, rng = SearchSpace(*shape), np.random.default_rng(0)
    free = space.random(rng)
    assert np.abs(space.bank(free).atoms()[1:].sum(axis=(1, 2))).max() < 1e-13

    cost = tiling_cost(space.decimation, sum(space.channels), space.taps).coarse(4)
    value, gradients = space.evaluate(free, cost)
    moved = space.perturb(free, rng, 1e-7)
    predicted = sum(
        np.vdot(g, new - old) for g, new, old in zip(gradients, moved, free, strict=True)
    )
    assert space.evaluate(moved, cost)[0] - value == pytest.approx(predicted, rel=1e-3, abs=1e-10)


def test_without_the_option_a_constant_leaks():
    space = SearchSpace((2, 2), (5, 2), (2, 2), no_dc_leakage=False)
    atoms = space.bank(space.random(np.random.default_rng(0))).atoms()
    assert np.abs(atoms[1:].sum(axis=(1, 2))).max() > 0.1


@pytest.mark.parametrize("channels", [(5, 2), (3, 3), (2, 4)])
def test_raising_the_order_keeps_the_atoms_up_to_sign(channels):
    small, large = (SearchSpace((2, 2), channels, (order, order)) for order in (2, 4))
    free = small.random(np.random.default_rng(0))
    padded = np.pad(small.bank(free).atoms(), ((0, 0), (2, 2), (2, 2)))
    raised = large.bank(large.raise_order(free)).atoms()
    np.testing.assert_allclose(abs(raised), abs(padded), atol=1e-14)


def test_the_command_writes_a_good_bank_that_loads(cli, tmp_path):
    file = tmp_path / "bank.json"
    assert cli("design", "nsolt", "--order", 2, "--starts", 20, "--out", file).status == 0
    entry = json.loads(file.read_text())
    assert entry["format_version"] == 1
    # The cost of the bundled bank, as docs/papers/nsolt-lattice.md states it.
    assert mask_cost((6, 6))(atoms_of(entry))[0] == pytest.approx(14978.06, rel=0.01)
    assert benchkit.frame(f"nsolt:bank={file}:levels=1", (16, 16)).redundancy == 7 / 4


def test_a_tiling_design_finds_the_dct_where_that_is_all_there_is():
    atoms = atoms_of(design_nsolt("0", "2+2", starts=4).data)
    np.testing.assert_allclose(np.abs(atoms), 0.5, atol=1e-4)


def test_a_dirsowt_keeps_its_trend_out_of_the_details():
    atoms = atoms_of(design_dirsowt("30", starts=3).data)
    y, x = np.mgrid[:10, :10]
    along, normal = (
        np.tensordot(atoms[1:], x * np.cos(a) + y * np.sin(a)) for a in np.radians([30, 120])
    )
    assert np.abs(along).max() < 1e-5
    assert np.abs(normal).max() > 1e-2


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("nsolt:channels=7", "such as 5+2"),
        ("nsolt:order=99", "from 0 to 12"),
        ("nsolt:decimation=4", "at least 8+8 channels"),
    ],
)
def test_an_impossible_design_gets_one_line(cli, spec, cause):
    outcome = cli("design", spec)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err
