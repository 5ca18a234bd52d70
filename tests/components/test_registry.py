import functools

import numpy as np
import pytest

import benchkit
from benchkit.components.registry import Registry

OFFER = "import benchkit\n@benchkit.hookimpl\ndef {hook}():\n    return {value}\n"


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import no_such_package", "ModuleNotFoundError: No module named 'no_such_package'"),
        ("def broken(:", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        ("def benchkit_transforms(): return {}", "@benchkit.hookimpl"),
        (
            OFFER.format(hook="benchkit_transform", value="{}"),
            "did you mean 'benchkit_transforms'?",
        ),
        (OFFER.format(hook="benchkit_transforms", value="[1]"), "must return {name: factory}"),
        (OFFER.format(hook="benchkit_transforms", value="1 / 0"), "ZeroDivisionError"),
    ],
)
def test_a_broken_plugin_is_shown_and_all_else_works(cli, tmp_path, source, cause):
    (tmp_path / "bad.py").write_text(source)
    outcome = cli("list", "--plugin", tmp_path / "bad.py")
    assert outcome.status == 0
    assert "rdadcf" in outcome.out
    assert "bad.py failed to load" in outcome.out
    assert cause in outcome.out


def test_two_plugins_that_claim_one_name_are_both_named(tmp_path):
    plugin = tmp_path / "rival.py"
    plugin.write_text(OFFER.format(hook="benchkit_transforms", value="{'dct': print}"))
    with pytest.raises(benchkit.InputError, match=r"claimed by benchkit_baselines and .*rival\.py"):
        benchkit.frame("dct", (8, 8), plugins=[plugin])
    assert benchkit.frame("dft", (8, 8), plugins=[plugin]).shape == (8, 8)


def test_list_says_what_to_install(cli, tmp_path):
    factory = "benchkit.requires('no_such_package', 'such-thing')(lambda: None)"
    (tmp_path / "needy.py").write_text(
        OFFER.format(hook="benchkit_transforms", value=f"{{'needy': {factory}}}")
    )
    assert "pip install such-thing" in cli("list", "--plugin", tmp_path / "needy.py").out
    refused = cli("run", "-t", "needy", "--plugin", tmp_path / "needy.py", "--out", tmp_path)
    assert (refused.status, "pip install such-thing" in refused.err) == (2, True)


def test_unusual_factories_and_objects_are_adopted():
    class Callable(benchkit.BlockTransform):
        def __call__(self, image):
            return self.forward(image)

    def blocks(matrix=np.eye(2), gain: "any number" = 1):  # noqa: B008, F722
        return benchkit.BlockTransform(gain * matrix)

    registry = Registry()
    name = registry.adopt("transform", Callable(np.eye(2)))
    assert isinstance(registry.component("transform", name).build(), Callable)
    assert registry.adopt("transform", functools.partial(blocks, gain=2)) == "blocks"
    component = registry.component("transform", "blocks:matrix=1:gain=2")
    assert component.arguments == {"matrix": 1}


def test_a_kind_of_boundary_stands_for_the_bundled_one_wherever_a_name_does():
    import benchkit

    registry = Registry()
    registry.adopt("boundary", type("Abrupt", (benchkit.Termination,), {}))
    kinds = registry.component("transform", "nsolt").build().boundaries
    assert [registry.component("boundary", kind).name for kind in kinds] == [
        "terminate",
        "periodic",
    ]


@pytest.mark.parametrize("command", ["run -t dct --out out", "time -t dct", "check dct"])
def test_a_disabled_compiler_is_refused_before_any_work(cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("numba.core.config.DISABLE_JIT", 0)  # Imports numba while it is on.
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    outcome = cli(*command.split())
    assert (outcome.status, outcome.err.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])
    assert "NUMBA_DISABLE_JIT" in outcome.err
