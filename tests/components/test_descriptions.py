from typing import Annotated

import benchkit
from benchkit.components.descriptions import describe


def test_a_numpydoc_factory_is_read():
    def factory(size, low: Annotated[float, benchkit.Range(0, tune=(1, 2))] = 1.5, high=None):
        """One line.

        Parameters
        ----------
        size : int
            The ``size``,
            on two lines.
        low, high : float
            Limits.

        References
        ----------
        .. [1] A. Author,
           2001.
        .. [2] B. Author, 2002.
        """

    description = describe(factory)
    assert description.summary == "One line."
    assert [(row.name, row.default, row.meaning) for row in description.parameters] == [
        ("size", "required", "The `size`, on two lines."),
        ("low", "1.5", "Limits."),
        ("high", "none", "Limits."),
    ]
    assert "tune (1..2)" in description.parameters[1].allowed
    assert description.references == ["[1] A. Author, 2001.", "[2] B. Author, 2002."]


def test_a_class_without_a_docstring_does_not_borrow_the_contracts():
    class Bare(benchkit.Solver):
        pass

    assert describe(Bare).summary == ""
