"""Finding an image shape that a component accepts, when no real image says which."""

import dis
import itertools
import re
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path

from benchkit.checks.probes import Fault, NoInverse
from benchkit.errors import FRAMEWORK, InputError

Shape = tuple[int, int]

_USUAL_SQUARE = (256, 256)  # Tried even after a crash; larger ones might exhaust the memory.
_LARGE_SHAPES = ((256, 512), (512, 256), (512, 512), (321, 481), (481, 321), (1024, 1024))
_LEAST_SIDE, _MOST_SCANNED, _MOST_SIDE = 8, 640, 4096  # Choices that keep the search short.
_MOST_NAMED = 16  # Shapes taken from messages, each of which may name more.


def small_shapes(wide: Shape) -> list[Shape]:
    """Return a wide shape, a tall one and, last since it hides swapped axes, a square."""
    return [wide, (wide[1], wide[0]), (max(wide), max(wide))]


def is_refusal(error: BaseException, component: object) -> bool:
    """Return whether an error is meant: ours, or a ``raise`` or ``assert`` of the plugin's own."""
    if isinstance(error, InputError):
        return True
    if isinstance(error, Fault) or error.__traceback__ is None:
        return False
    last = error.__traceback__
    while last.tb_next:
        last = last.tb_next
    code, module = last.tb_frame.f_code, last.tb_frame.f_globals.get("__name__", "")
    packages = {kind.__module__.partition(".")[0] for kind in type(component).__mro__}
    path = Path(code.co_filename)
    is_own = module.partition(".")[0] in packages or not any(
        part.endswith("-packages") for part in path.parts
    )
    is_raised = dis.opname[code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    return is_raised and is_own and not path.is_relative_to(FRAMEWORK)


def accepted_shape(
    probe: Callable[[Shape], object], first: list[Shape], component: object
) -> Shape | None:
    """Return a shape on which a probe reaches a verdict, right or wrong, or None.

    After `first` come the sizes that the errors name. If the component refuses on purpose, the
    sizes of the usual test images and every square follow.
    """
    errors: list[BaseException] = []
    named: list[Shape] = []
    tried: set[Shape] = set()
    squares = ((side, side) for side in range(_LEAST_SIDE, _MOST_SCANNED + 1))
    others = itertools.takewhile(
        lambda _: any(is_refusal(error, component) for error in errors[-2:]),
        itertools.chain(_LARGE_SHAPES, squares),
    )
    for shape in itertools.chain(
        first, itertools.islice(named, _MOST_NAMED), [_USUAL_SQUARE], others
    ):
        if shape in tried:
            continue
        tried.add(shape)
        try:
            probe(shape)
        except (Fault, NoInverse):
            pass
        except (Exception, SystemExit) as error:
            errors = [*errors[-1:], error]
            named += [s for s in _named_in(error, component) if s not in tried and s not in named]
            continue
        return shape
    return None


def _named_in(error: BaseException, component: object) -> Iterator[Shape]:
    """Yield the shapes in an error's message; for a refusal also squares, and from its line."""
    text, is_meant = str(error), is_refusal(error, component)
    if is_meant:
        text += f"; {traceback.extract_tb(error.__traceback__)[-1].line}"
    pairs = re.findall(r"(\d+) ?(?:x|\u00d7|by|,) ?(\d+)", text)
    pairs += [(side, side) for side in re.findall(r"\d+", text) if is_meant]
    for rows, columns in pairs:
        if all(_LEAST_SIDE <= int(side) <= _MOST_SIDE for side in (rows, columns)):
            yield int(rows), int(columns)
