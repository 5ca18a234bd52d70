import dataclasses
import random
from pathlib import Path

import numpy as np
import pytest

import benchkit
from benchkit.components.registry import Registry
from benchkit.components.specs import Grid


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


class Takes(benchkit.Solver):
    def __init__(self, free=None, word: str = "w", file: Path | None = None, k: float = 1.0):
        self.free = free

    def solve(self, problem, frame): ...


def grid(spec, base=None):
    return list(Grid("solver", spec, Takes, base))


def test_any_text_in_quotes_is_literal_and_reads_back():
    rng = random.Random(0)
    texts = ["tune", "1..2", "none", "007", "", " a ", "a:k=2", "C:\\a,b\\", '"', "a\nb"]
    texts += ["".join(rng.choices(',:;= "k1\\', k=rng.randint(1, 6))) for _ in range(200)]
    for text in texts:
        (found,) = grid('s:free="' + text.replace('"', '""') + '":k=2')
        assert found.build().free == text
        assert type(found.build().free) is str
        for spec in (found.label, found.canonical, found.portable):
            (again,) = grid(spec)
            assert again.arguments == {"free": text, "k": 2}
            assert (again.label, again.portable) == (found.label, found.portable)


def test_quoted_text_is_not_the_number_or_the_search_that_it_looks_like():
    found = grid('s:free=8,"8",1..2,"1..2"')
    assert len({each.canonical for each in found}) == 4
    assert [bool(each.tuned) for each in found] == [False, False, True, False]


@pytest.mark.parametrize("text", ["tune", "1..2", "none", "8", "a b", 'a"b', "C:\\a", "a=b", "a;b"])
def test_text_that_needs_no_quotes_gets_none_so_its_seed_stays(text):
    for spec in (f"s:word={text}", 's:word="' + text.replace('"', '""') + '"'):
        (found,) = grid(spec)
        assert found.label == found.portable == f"s:word={text}"


def test_a_grid_of_files_mixes_quoted_and_plain_paths(tmp_path):
    names = ["lr=0.1,k=2.png", "c.png", "none"]
    for name in names:
        (tmp_path / name).write_text(name)
    found = grid('s:file="lr=0.1,k=2.png", c.png , "none",k="3"', tmp_path)
    assert [each.arguments for each in found] == [{"file": tmp_path / n, "k": 3} for n in names]
    for each in found:
        assert grid(each.label, tmp_path)[0].arguments == each.arguments
        assert grid(each.canonical)[0].arguments == each.arguments


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ('s:file="a,b.png', "quote is not closed"),
        ('s:word="a"",b', "quote is not closed"),
        ('s:file="a,b"/c.png', "quote the whole value"),
        ("s:file=a,b.png", "no such file.*double quotes.*shell"),
        ("s:file=lr=0.1,seed=2/a.png", "unknown parameter.*double quotes.*shell"),
        ("s:file=lr=0.1,k=2/a.png", "no such file.*double quotes.*shell"),
        ("s:file=a.png", "no such file$"),
        ('s:k="tune"', "is not allowed"),
    ],
)
def test_missing_or_broken_quotes_are_explained(spec, message):
    with pytest.raises(benchkit.InputError, match=message):
        grid(spec)


@pytest.mark.parametrize("slots", [False, True])
def test_a_frozen_dataclass_can_be_a_boundary(slots):
    @dataclasses.dataclass(frozen=True, slots=slots)
    class Padded(benchkit.Extension):
        mode: str = "symmetric"

        def extend(self, signal, width, block):
            return np.pad(signal, width, self.mode)

    image = np.random.default_rng(0).random((32, 32))
    expected = benchkit.frame("csmlt", image.shape, "symmetric").forward(image)
    for boundary in (Padded, Padded()):
        frame = benchkit.frame("csmlt", image.shape, boundary)
        assert frame.transform.boundary.name == "Padded"
        np.testing.assert_allclose(frame.forward(image), expected, atol=1e-12)
