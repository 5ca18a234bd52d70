"""The noiselet against an FFT, pds against PyProximal, and the schedules against plain NumPy."""

import functools
import subprocess
import sys
import timeit

import numpy as np
import pandas as pd
import pytest
import scipy.fft
from skimage import data
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import benchkit
from benchkit_metrics.ssim import Ssim
from benchkit_solvers.pds.splitting import Splitting
from benchkit_solvers.wiener.shifts import SHIFTS

CONVERGED = "pds:tol=0:max_iterations=1500"
PEAK_METRIC = """
import re
from pathlib import Path
import benchkit

class Peak(benchkit.Metric):
    def score(self, clean, restored):
        return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])

@benchkit.hookimpl
def benchkit_metrics():
    return {"peak": Peak}
"""


@pytest.fixture(scope="module")
def image():
    return data.camera() / 255


def psnr(clean, restored):
    return peak_signal_noise_ratio(clean, restored.reshape(clean.shape), data_range=1)


def solving(image, transform, solver, degradation="inpaint", dtype=np.float64):
    observation = benchkit.degrade(image, degradation, dtype=dtype)
    frame = benchkit.frame(transform, image.shape, dtype=dtype)
    return lambda: benchkit.solve(observation, frame, solver)


class Peer:
    """DCT inpainting with a free DC, as a user of PyProximal would write it."""

    def __init__(self, image):
        self.pylops, self.pyproximal = map(pytest.importorskip, ("pylops", "pyproximal"))
        self.observation = benchkit.degrade(image, "inpaint")
        self.known = self.observation.degradation.mask.ravel()
        self.observed = self.observation.measurements.ravel()
        blocks = (image.shape[0] // 8, 8, image.shape[1] // 8, 8)
        self.dct = self.pylops.signalprocessing.DCT(blocks, axes=(1, 3))
        self.weights = np.ones(blocks)
        self.weights[:, 0, :, 0] = 0

    def as_in_the_papers(self, iterations, tolerance=0.01):
        """Return the image and the iterations, with the measurements as a second dual variable."""
        from pyproximal.optimization.cls_primaldual import PrimalDual

        prox, places = self.pyproximal, np.flatnonzero(self.known)
        operator = self.pylops.VStack([self.dct, self.pylops.Restriction(self.known.size, places)])
        terms = [prox.L1(0.5 * self.weights.ravel()), prox.Box(*[self.observed[places]] * 2)]
        cost = prox.VStack(terms, nn=[self.known.size, places.size])
        solver = PrimalDual()
        state = solver.setup(
            prox.Box(0, 1), cost, operator, self.observed, 0.01, 1 / 0.12, gfirst=False
        )
        for count in range(1, iterations + 1):
            before, state = state[0], solver.step(*state)
            if tolerance and count > 1 and np.linalg.norm(state[0] - before) <= tolerance:
                break
        return state[0], count

    def with_steps(self, tau, sigma):
        """Return the image, with our first estimate and the known pixels in the box."""
        from pyproximal.optimization.primaldual import PrimalDual

        box = self.pyproximal.Box(self.observed, np.where(self.known, self.observed, 1))
        start = self.observation.degradation.estimate(self.observation.measurements).ravel()
        cost = self.pyproximal.L1(self.weights.ravel())
        return PrimalDual(box, cost, self.dct, start, tau, sigma, niter=len(sigma), gfirst=False)


class PlainNumpy:
    """The formulas of docs/solvers.md around our transforms, for a real Parseval frame."""

    def __init__(self, observation, frame):
        self.observation, self.forward, self.inverse = observation, frame.forward, frame.inverse
        labels = np.broadcast_to(frame.bands.labels, frame.coefficient_shape)
        self.powers = frame.bands.gains[labels] ** 2
        self.noise = np.where(frame.bands.lowpass[labels], 0, self.powers)

    def shifted_energy(self, image, down, right):
        moved = np.pad(image, 3, "symmetric")[3 - down :, 3 - right :]
        return self.forward(moved[: image.shape[0], : image.shape[1]]) ** 2

    def wiener(self):
        def local(image, values):
            total = sum(self.shifted_energy(image, *shift) for shift in SHIFTS)
            return 0.15 * values**2 + 0.85 / 8 * total

        noisy, noise = self.observation.measurements, (25 / 255) ** 2 * self.noise
        values = self.forward(noisy)
        pilot = self.inverse(values * np.maximum(0, 1 - 2 * noise / local(noisy, values)))
        variance = local(pilot, self.forward(pilot))
        return self.inverse(values * variance / (variance + noise))

    def wiener_loop(self):
        observed, operator = self.observation.measurements, self.observation.operator
        x = previous = self.observation.degradation.estimate(observed)
        for i, level in enumerate(np.geomspace(10, 0.5, 40) / 255):
            z = x + 0.8 * (x - previous)
            z += operator.adjoint(observed - operator.forward(z))
            values = self.forward(z)
            variance = values**2
            if i == 0:
                running = variance.copy()
            running *= 0.8
            running += 0.2 * self.shifted_energy(z, *SHIFTS[i % 8])
            variance *= 0.15
            variance += 0.85 * running
            values *= variance / (variance + level**2 * self.noise)
            previous, x = x, self.inverse(values)
        return x + operator.adjoint(observed - operator.forward(x))

    def pursuit(self):
        target, powers = self.observation.measurements, self.powers.ravel()
        tickets = np.random.default_rng(0).integers(0, 65536, powers.size, np.uint16)
        limits, sparse = 65536 * powers, np.zeros(self.powers.shape)

        def synthesise(values):
            sparse.ravel()[chosen] = values
            image = self.inverse(sparse)
            sparse.ravel()[chosen] = 0
            return image

        chosen, z, residual = np.zeros(0, int), np.zeros(0), target
        for j in range(40):
            k, h = int(target.size // 20 * min(1, (j + 1) / 32)), self.forward(residual).ravel()
            tickets += np.uint16(40503)
            is_open = tickets < limits
            is_open[chosen] = False
            more, others = k - z.size + int(0.3 * k * 0.3 ** (j / 40)), np.flatnonzero(is_open)
            best = np.argpartition(h[others] ** 2 / powers[others], -more)[-more:]
            chosen, z = np.append(chosen, others[best]), np.append(z, np.zeros(more))
            q = synthesise(direction := h[chosen] / powers[chosen])
            z += np.vdot(q, residual) / np.vdot(q, q) * direction
            best = np.argpartition(z**2 * powers[chosen], -k)[-k:]
            chosen, z = chosen[best], z[best]
            residual = target - synthesise(z)
        direction, before = 0, 1
        for _ in range(6):
            h = self.forward(residual).ravel()[chosen]
            energy = h @ (h / powers[chosen])
            direction, before = h / powers[chosen] + energy / before * direction, energy
            q = synthesise(direction)
            residual -= energy / np.vdot(q, q) * q
        return target - residual


@pytest.mark.parametrize("direction", ["forward", "adjoint"])
@pytest.mark.parametrize("shape", [(512, 512), (321, 481)], ids=str)
def test_noiselet(versus, image, shape, direction):
    image = image[: shape[0], : shape[1]].copy()
    observation = benchkit.degrade(image, "noiselet")
    apply = getattr(observation.operator, direction)
    source = image if direction == "forward" else observation.measurements
    versus(
        f"noiselet {direction}, {shape[0]}x{shape[1]}, against rfft",
        lambda: apply(source),
        lambda: scipy.fft.rfft(image.ravel()),
        target=2,
    )


@pytest.mark.headline
@pytest.mark.parametrize("form", ["the papers' form", "our form"])
def test_pds_iteration(versus, figure, image, form):
    peer = Peer(image)

    def peer_iterations(count):
        if form == "our form":
            return peer.with_steps(np.full(count, 0.3), np.full(count, 3.3))
        return peer.as_in_the_papers(count, tolerance=0)

    ours = {n: solving(image, "dct", f"pds:tol=0:max_iterations={n}") for n in (2, 102)}
    theirs = {n: functools.partial(peer_iterations, n) for n in ours}
    label = f"102 pds iterations and set-up, against PyProximal in {form}"
    versus(label, ours[102], theirs[102], rounds=5, calls=2)

    def one_iteration(solves):
        """What 100 more iterations add, so that neither side's set-up counts."""
        short, long = (min(timeit.repeat(solve, number=1, repeat=2)) for solve in solves.values())
        return (long - short) / 100

    own, other = np.median([(one_iteration(ours), one_iteration(theirs)) for _ in range(7)], axis=0)
    times = f"{own * 1e3:.2f} ms, peer {other * 1e3:.2f} ms"
    verdict = "met" if other / own >= 15 else "MISSED"
    figure(
        f"one pds iteration, the peer in {form}",
        f"{other / own:.2f}x ({times}), target 15x {verdict}",
    )


def test_pds_solve(versus, figure, benchmark, image):
    ours, peer, found = solving(image, "dct", "pds"), Peer(image), []
    solution, converged = ours(), psnr(image, solving(image, "dct", CONVERGED)().image)
    versus(
        "pds solve, against PyProximal with the papers' steps and rule",
        ours,
        lambda: found.append(peer.as_in_the_papers(5000)),
        target=100,
        rounds=3,
        calls=1,
        warm_up=False,
    )
    gap, (theirs, iterations) = psnr(image, solution.image) - converged, found[0]
    benchmark.extra_info.update(psnr=converged + gap, converged_psnr=converged)
    figure("  ours, from the converged PSNR", f"{gap:+.3f} dB in {solution.iterations} iterations")
    figure("  the peer", f"{psnr(image, theirs) - converged:+.3f} dB in {iterations} iterations")
    assert abs(gap) < 0.05


def test_pds_solve_when_the_peer_has_our_steps(versus, figure, image, monkeypatch):
    ours, peer, steps = solving(image, "dct", "pds"), Peer(image), []
    iterate = Splitting.iterate

    def record(self, tau, sigmas, rho):
        steps.append((tau, *sigmas))
        iterate(self, tau, sigmas, rho)

    with monkeypatch.context() as patch:
        patch.setattr(Splitting, "iterate", record)
        reached = psnr(image, ours().image)
    tau, sigma = np.transpose(steps)
    label = "pds solve, against PyProximal with our start, steps and iterations"
    versus(label, ours, lambda: peer.with_steps(tau, sigma), rounds=3, calls=2)
    gap = psnr(image, peer.with_steps(tau, sigma)) - reached
    figure("  the peer, which cannot relax, from our PSNR", f"{gap:+.3f} dB")


@pytest.mark.parametrize("transform", ["dct", "dft", "rdadcf", "csmlt", "nsolt", "dwt"])
def test_pds_ends_near_convergence(benchmark, figure, transform):
    photographs = data.camera(), data.astronaut()[..., 1], data.brick(), data.moon()
    crops = [photograph[96:352, 128:384] / 255 for photograph in photographs]
    solves = [solving(crop, transform, "pds") for crop in crops]
    found = benchmark.pedantic(lambda: [solve() for solve in solves], warmup_rounds=1)
    gap = max(
        abs(psnr(crop, solution.image) - psnr(crop, solving(crop, transform, CONVERGED)().image))
        for crop, solution in zip(crops, found, strict=True)
    )
    iterations = [solution.iterations for solution in found]
    figure(
        f"pds inpainting, {transform}, worst of 4 images",
        f"{gap:.3f} dB off; iterations {iterations}",
    )
    assert gap < 0.05


@pytest.mark.parametrize("transform", ["dct", "rdadcf"])
def test_pds_in_float32(versus, image, transform):
    single, double = (
        solving(image, transform, "pds:tol=0:max_iterations=100", dtype=dtype)
        for dtype in (np.float32, np.float64)
    )
    versus(f"pds, {transform}, float32 against float64", single, double, 1.5, rounds=7, calls=2)


@pytest.mark.headline
@pytest.mark.parametrize(
    ("solver", "degradation", "transform", "target"),
    [
        ("wiener", "noise", "dct", 1.8),
        ("wiener", "noise", "csmlt", 1.8),
        ("wiener-loop", "inpaint", "dct", 1.8),
        ("wiener-loop", "inpaint", "csmlt", 1.8),
        ("pursuit", "identity", "csmlt", 2),
    ],
)
def test_a_schedule(versus, image, solver, degradation, transform, target):
    plain = PlainNumpy(benchkit.degrade(image, degradation), benchkit.frame(transform, image.shape))
    ours, peer = (
        solving(image, transform, solver, degradation),
        getattr(plain, solver.replace("-", "_")),
    )
    assert psnr(image, ours().image) == pytest.approx(psnr(image, peer()), abs=0.1)
    versus(f"{solver}, {transform}, against plain NumPy", ours, peer, target, rounds=5, calls=2)


def test_ssim(versus, image):
    noisy = benchkit.degrade(image, "noise").measurements
    settings = {"data_range": 1, "gaussian_weights": True, "use_sample_covariance": False}
    versus(
        "ssim, against scikit-image",
        lambda: Ssim().score(image, noisy),
        lambda: structural_similarity(image, noisy, **settings),
        rounds=5,
    )


@pytest.mark.headline
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.parametrize(
    ("degradation", "solver"),
    [
        ("inpaint", "pds:max_iterations=6"),
        ("inpaint", "pds:tv=1:max_iterations=6"),
        ("noiselet", "pds:max_iterations=6"),
        ("inpaint", "pds:weights=adaptive:max_iterations=6"),
        ("noise", "wiener"),
        ("noiselet", "wiener-loop:iterations=3"),
        ("identity", "pursuit:rounds=8"),
    ],
)
def test_memory(benchmark, figure, image, tmp_path, degradation, solver):
    (tmp_path / "peak.py").write_text(PEAK_METRIC)

    def worker_peak(pixels):
        np.save(tmp_path / "image.npy", pixels)
        command = (
            f"run -t rdadcf -d {degradation} -s {solver} -m peak"
            " --plugin peak.py --data image.npy --jobs 1 --out out"
        )
        arguments = [sys.executable, "-m", "benchkit", *command.split()]
        subprocess.run(arguments, cwd=tmp_path, check=True, capture_output=True)
        return pd.read_csv(tmp_path / "out" / "results.csv")["peak"].iloc[-1]

    worker_peak(image[:32, :32])  # Compilation would raise the floor.
    floor, large = worker_peak(image[:64, :64]), np.tile(image, (8, 8))
    images = (benchmark.pedantic(worker_peak, (large,)) - floor) / large.nbytes
    verdict = "met" if images < 12 else "MISSED"
    label = f"worker's peak, {solver}, rdadcf, {degradation}, 4096x4096"
    figure(label, f"{images:.1f} images, target under 12 {verdict}")
