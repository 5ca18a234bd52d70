import tracemalloc

import numpy as np
import pytest
from skimage import data

import benchkit
from benchkit.components.registry import Registry
from benchkit.kernels import threads
from benchkit.problem import Problem, run_solver
from benchkit_solvers.stopping import Sketch
from benchkit_solvers.weights import BandValues

ITERATIVE = ["pds:tv=0.5", "pds:weights=adaptive", "ista", "fista", "iht:keep=0.25"]
ON_A_SCHEDULE = ["wiener", "wiener-loop", "pursuit:keep=0.25"]
SOLVERS = ["threshold:k=3", "nla:keep=0.25", *ITERATIVE, *ON_A_SCHEDULE]


def watch(observation, frame, spec, monitor):
    solver = Registry().component("solver", spec).build()
    return run_solver(solver, Problem(observation, frame.canvas_shape, monitor), frame)


@pytest.mark.parametrize("solver", SOLVERS)
def test_rescaling_the_transform_changes_nothing(small, transform, solver):
    problem = small("noise")
    found, rescaled = (problem.solve(transform.scaled(factor), solver) for factor in (1, 8))
    assert np.allclose(found, rescaled, 0, 1e-9)


@pytest.mark.parametrize("solver", SOLVERS)
def test_float32_agrees_with_float64(small, transforms, solver):
    single, double = (
        small("noise", dtype).solve(transforms["loose"], solver) for dtype in (np.float32, float)
    )
    assert single.dtype == np.float32
    assert np.allclose(single, double, 0, 1e-4)


@pytest.mark.parametrize(
    "solver", ["threshold", "nla", "pds", "ista", "fista", "iht", "wiener", "pursuit"]
)
@pytest.mark.parametrize("transform", ["dft", "bddct"])
def test_defaults_denoise_an_odd_photograph(solver, transform):
    image = data.camera()[40:141, 100:203] / 255
    observation = benchkit.degrade(image, "noise")
    solution = benchkit.solve(observation, transform, solver)
    assert solution.converged
    assert np.linalg.norm(solution.image - image) < 0.7 * observation.noise_norm


@pytest.mark.parametrize(
    "solver", ["pds", "pds:tv=1", "pds:weights=adaptive", "ista", "fista", "iht:keep=4"]
)
@pytest.mark.parametrize(("shape", "grey"), [((16, 16), 0.0), ((16, 16), 0.6), ((1, 1), 1.0)])
def test_a_flat_image_comes_back_at_once(solver, shape, grey):
    solution = benchkit.solve(benchkit.degrade(np.full(shape, grey), "inpaint"), "dct", solver)
    assert solution.iterations < 20
    assert np.allclose(solution.image, grey)


@pytest.mark.parametrize("solver", ITERATIVE)
def test_every_iteration_is_reported_and_the_cap_is_flagged(small, transforms, solver):
    observation, seen = small("inpaint").observation, {}
    frame, spec = benchkit.frame(transforms["loose"], (4, 6)), f"{solver}:tol=0:max_iterations=7"
    solution = watch(observation, frame, spec, lambda k, image: seen.update({k: image().copy()}))
    assert (solution.iterations, solution.converged, list(seen)) == (7, False, [*range(1, 8)])
    assert np.array_equal(seen[7], solution.image)
    assert np.array_equal(benchkit.solve(observation, frame, spec).image, solution.image)


@pytest.mark.parametrize("solver", ["wiener-loop:iterations=7", "pursuit:keep=6:rounds=7"])
def test_a_schedule_reports_every_iteration_and_has_no_cap(small, transforms, solver):
    observation, seen = small("inpaint" if "loop" in solver else "identity").observation, {}
    frame = benchkit.frame(transforms["loose"], (4, 6))
    solution = watch(observation, frame, solver, lambda k, image: seen.update({k: image().copy()}))
    assert (solution.iterations, solution.converged, list(seen)) == (7, True, [*range(1, 8)])
    assert np.array_equal(seen[7], solution.image)
    assert np.array_equal(benchkit.solve(observation, frame, solver).image, solution.image)


@pytest.mark.parametrize("solver", ["wiener", "wiener-loop", "pursuit:keep=8"])
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (1, 9), (9, 13)])
@pytest.mark.parametrize("transform", ["dct", "dft"])
@pytest.mark.parametrize("grey", [0.0, 0.6])
def test_a_schedule_leaves_a_tiny_flat_image_alone(solver, shape, transform, grey):
    observation = benchkit.degrade(np.full(shape, grey), "identity", dtype=np.float32)
    assert np.allclose(benchkit.solve(observation, transform, solver).image, grey, 0, 1e-5)


@pytest.mark.parametrize("solver", [*ITERATIVE, "wiener-loop"])
@pytest.mark.parametrize("degradation", ["inpaint", "noiselet:sigma=5", "blur"])
def test_an_iteration_allocates_no_image(solver, degradation):
    image = data.camera()[:256] / 255
    observation, frame = benchkit.degrade(image, degradation), benchkit.frame("dct", image.shape)
    spec, peaks = f"{solver}:{'' if 'loop' in solver else 'max_'}iterations=5", []
    benchkit.solve(observation, frame, spec)

    def monitor(iteration, image):
        if iteration == 2:
            tracemalloc.start()
        peaks.append(tracemalloc.get_traced_memory()[1])

    try:
        watch(observation, frame, spec, monitor)
    finally:
        tracemalloc.stop()
    assert 0 < peaks[-1] < image.nbytes / 8


@pytest.mark.parametrize("solver", SOLVERS)
def test_threads_do_not_change_the_result(solver, monkeypatch):
    monkeypatch.setattr(threads, "_ELEMENTS_PER_THREAD", 100)
    observation, images = benchkit.degrade(data.camera()[100:197, 200:311] / 255, "noise"), []
    for count in (1, 3):
        with threads.limit_threads(count):
            images.append(benchkit.solve(observation, "dct", solver).image)
    assert np.array_equal(*images)


@pytest.mark.parametrize("transform", ["rdadcf", "dwt"])
def test_band_values_reach_their_coefficients(transform):
    def spread_values(start, stop, table, index, out):
        out[:] = table[index].ravel()[: out.size]

    frame = benchkit.frame(transform, (75, 203))
    values, out = np.arange(frame.bands.gains.size) + 0.5, np.empty(frame.coefficient_shape)
    BandValues(frame, values).run(spread_values, out)
    assert np.array_equal(out, np.broadcast_to(values[frame.bands.labels], out.shape))


@pytest.mark.parametrize("moved", [np.s_[:], np.s_[700], np.s_[:, 30], np.s_[999, 799]], ids=str)
def test_the_sketch_of_a_large_image_sees_any_move_but_not_the_margin(moved):
    canvas, sketch = np.random.default_rng(0).random((1024, 832)), Sketch((1000, 800), float)
    sketch.move(canvas)
    canvas[1000:] = canvas[:, 800:] = 5
    canvas[:1000, :800][moved] += 0.1
    expected = 0.1 * np.size(canvas[:1000, :800][moved]) ** 0.5
    assert sketch.move(canvas) == pytest.approx(expected, rel=0.2)
