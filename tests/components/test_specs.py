import pytest

import benchkit
from benchkit.components.registry import Registry


@pytest.fixture(scope="module")
def registry():
    return Registry()


@pytest.mark.parametrize(
    "spec",
    [
        "csmlt:block=8,16:overlap=2",
        "csmlt:overlap=2,block=8,16",
        "csmlt: block = 8.0, 16, 8; overlap=2",
    ],
)
def test_a_grid_expands_alike_however_it_is_punctuated(registry, spec):
    grid = list(registry.grid("transform", spec))
    assert [each.label for each in grid] == ["csmlt:block=8:overlap=2", "csmlt:block=16:overlap=2"]
    assert [each.canonical for each in grid] == ["csmlt:overlap=2", "csmlt:block=16:overlap=2"]


def test_parameters_without_annotations_follow_their_defaults():
    registry = Registry()
    name = registry.adopt("transform", lambda n=1, x=0.5, on=False, word="a", free=None: None, "f")
    found = registry.component("transform", f"{name}:n=2:x=3:on=yes:word=7:free=1e-3")
    assert found.arguments == {"n": 2, "x": 3.0, "on": True, "word": "7", "free": 0.001}
    assert [type(value) for value in found.arguments.values()] == [int, float, bool, str, float]


def test_a_file_is_known_by_its_content(registry, tmp_path):
    for name in ("a:1.json", "b.json"):
        (tmp_path / name).write_text("{}")
    first, second = registry.grid("transform", "nsolt:bank=a:1.json,b.json", tmp_path)
    assert first.portable == second.portable != "nsolt"


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("dct:block=8,16", "is a grid of 2"),
        ("dct:block=8:block=4", "sets block twice"),
        ("dct:block=", "cannot read"),
    ],
)
def test_a_frame_takes_one_well_formed_spec(spec, message):
    with pytest.raises(benchkit.InputError, match=message):
        benchkit.frame(spec, (8, 8))


@pytest.mark.parametrize("thing", [None, 3, benchkit.Termination()])
def test_an_object_of_another_kind_is_refused_before_any_work(thing):
    with pytest.raises(benchkit.InputError, match=r"a factory or a benchkit\.Transform, not"):
        benchkit.run(transforms=[thing])
