"""Every public function and class has an example in its docstring, and the example is true."""

import doctest
import inspect

import pytest

import benchkit
import benchkit.testing

PUBLIC = {name: getattr(benchkit, name) for name in benchkit.__all__ if not name.startswith("_")}
PUBLIC["testing.check"] = benchkit.testing.check


@pytest.mark.parametrize(
    "name",
    [name for name in PUBLIC if inspect.isroutine(PUBLIC[name]) or inspect.isclass(PUBLIC[name])],
)
def test_the_example_runs(name, tmp_path, monkeypatch):
    import numpy as np

    monkeypatch.chdir(tmp_path)
    text = inspect.cleandoc(PUBLIC[name].__doc__)
    example = doctest.DocTestParser().get_doctest(
        text, {"benchkit": benchkit, "np": np}, name, None, 0
    )
    assert any(step.want for step in example.examples), "it needs an example that shows a result"
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example).failed
