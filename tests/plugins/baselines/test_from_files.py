import numpy as np
import pytest
from scipy.io import savemat

import benchkit

BANK = np.random.default_rng(0).standard_normal((12, 3, 3))
CELLS = np.empty((1, 12), object)
CELLS[0, :] = list(BANK)


def saved(folder, name, content):
    path = folder / name
    if isinstance(content, bytes):
        path.write_bytes(content)
    elif name.endswith(".npy"):
        np.save(path, content)
    else:
        savemat(path, content) if name.endswith(".mat") else np.savez(path, **content)
    return path


@pytest.mark.parametrize(
    ("name", "content", "options"),
    [
        ("a.npy", BANK, ""),
        ("a.npy", BANK[:, None], ""),
        ("a.npy", BANK.reshape(12, 9), ":layout=rows"),
        ("a.npz", {"f": BANK, "g": 2 * BANK}, ":variable=f"),
        ("a.mat", {"f": BANK, "sigma": 25, "cost": [3, 2, 1], "note": "x"}, ""),
        ("a.mat", {"f": np.dstack(list(BANK))}, ":layout=count-last"),
        ("a.mat", {"D": np.transpose([f.ravel("F") for f in BANK])}, ":layout=columns"),
        ("a.mat", {"f": CELLS}, ""),
    ],
)
def test_every_layout_gives_the_same_bank(tmp_path, name, content, options):
    spec = f"file={saved(tmp_path, name, content)}{options}"
    filters = benchkit.frame(f"filters:{spec}:stride=2", (6, 6))
    assert np.array_equal(filters.transform.filters, BANK)
    assert filters.coefficient_shape == (12, 3, 3)
    atoms = benchkit.frame(f"dictionary:{spec}", (6, 6))
    assert np.array_equal(atoms.transform.atoms, BANK)
    assert atoms.coefficient_shape == (12, 2, 2)


@pytest.mark.parametrize(
    ("name", "content", "options", "cause"),
    [
        ("a.npy", BANK.T, "", "add layout=count-last"),
        ("a.mat", {"f": BANK.T}, "", "add layout=count-last"),
        ("a.mat", {"f": BANK[:3]}, "", "add layout=count-last"),
        ("a.mat", {"f": BANK.T[:2]}, "", "add layout=count-last"),
        ("a.npy", BANK.reshape(12, 9), "", "layout=rows.*layout=columns"),
        ("a.npy", BANK.reshape(12, 9), ":layout=columns", "no square patch"),
        ("a.npy", BANK, ":layout=rows", "rows has 2 axes"),
        ("a.npy", BANK, ":variable=f", "has no name"),
        ("a.mat", {"f": BANK, "g": BANK}, "", r"variable=f \(12, 3, 3\) or variable=g"),
        ("a.mat", {"f": BANK}, ":variable=F", "no array 'F'; choose variable=f"),
        ("a.mat", {"model": {"f": BANK}}, "", "outside any struct"),
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(512), "", "damaged"),
        ("a.mat", b"# Created by Octave", "", "no binary MATLAB file"),
        ("a.npy", CELLS, "", "pickled objects, which are never loaded"),
        ("a.npz", {"f": CELLS}, "", "pickled objects, which are never loaded"),
        ("a.npy", b"", "", "is damaged"),
        ("a.txt", b"1 2", "", "not a .npy"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_doubtful_file_is_refused_with_the_choices(tmp_path, name, content, options, cause):
    with pytest.raises(benchkit.InputError, match=f"{name}:? .*{cause}"):
        benchkit.frame(f"filters:file={saved(tmp_path, name, content)}{options}", (6, 6))
