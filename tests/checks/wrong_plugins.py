"""Deliberately wrong components, each with one fault, beside the right ones they derive from."""

import numpy as np
import scipy.fft

import benchkit


class Cosine(benchkit.Transform):
    def forward(self, image):
        return scipy.fft.dctn(image, norm="ortho")

    def adjoint(self, coefficients):
        return scipy.fft.idctn(coefficients, norm="ortho")


class Fourier(benchkit.Transform):
    def forward(self, image):
        return scipy.fft.fft2(image, norm="ortho")

    def adjoint(self, coefficients):
        return scipy.fft.ifft2(coefficients, norm="ortho")


class Pairs(benchkit.Transform):
    """Sums and differences of neighbours in a row, under any extension; the sums are tripled."""

    boundaries = ("periodic", "extension")

    def setup(self):
        unit = np.eye(self.shape[1])
        self.left = np.stack([self.boundary.extend(row, 1, 2)[:-2] for row in unit])

    def forward(self, image):
        return np.stack([3 * (image + image @ self.left), image - image @ self.left])

    def adjoint(self, c):
        return 3 * c[0] + c[1] + (3 * c[0] - c[1]) @ self.left.T

    def bands(self):
        return np.arange(2).reshape(2, 1, 1)

    def noise_gains(self):
        return np.sqrt([18, 2])

    def lowpass(self):
        return 0


class ScaledAdjoint(Cosine):
    def adjoint(self, coefficients):
        return 4 * super().adjoint(coefficients)


class UnnormalisedInverse(Cosine):
    def forward(self, image):
        return 2 * super().forward(image)

    def adjoint(self, coefficients):
        return super().adjoint(coefficients) / 2


class InverseForAdjoint(benchkit.Transform):
    def forward(self, image):
        return scipy.fft.dctn(image)

    def adjoint(self, coefficients):
        return scipy.fft.idctn(coefficients)


class MissingConjugate(Fourier):
    def adjoint(self, coefficients):
        return scipy.fft.fft2(coefficients, norm="ortho")


class RealPartOnly(Fourier):
    def adjoint(self, coefficients):
        return super().adjoint(coefficients.real)


class Untransposed(Cosine):
    def adjoint(self, coefficients):
        return self.forward(coefficients)


class Clipping(Cosine):
    def forward(self, image):
        return super().forward(np.clip(image, 0, 1))


class Offset(Cosine):
    def forward(self, image):
        return super().forward(image - 0.5)


class Modulus(Cosine):
    def forward(self, image):
        return np.abs(super().forward(image))


class Mutating(Cosine):
    def forward(self, image):
        image *= 2
        return super().forward(image) / 2


class MutatingAdjoint(Cosine):
    def adjoint(self, coefficients):
        return scipy.fft.idctn(coefficients, norm="ortho", overwrite_x=True).copy()


class Random(Cosine):
    def forward(self, image):
        return super().forward(image) + 1e-3 * np.random.default_rng().random(image.shape)


class Unseeded(Cosine):
    def setup(self):
        self.signs = np.random.default_rng().choice([-1, 1], self.shape)

    def forward(self, image):
        return super().forward(image) * self.signs

    def adjoint(self, coefficients):
        return super().adjoint(coefficients * self.signs)


class ReusedBuffer(Cosine):
    def setup(self):
        self.buffer = np.empty(self.shape)

    def forward(self, image):
        self.buffer[...] = super().forward(image)
        return self.buffer


class AddsToOut(Cosine):
    def forward(self, image, out=None):
        out = np.zeros(self.shape) if out is None else out
        out += super().forward(image)
        return out


class NotANumber(Cosine):
    def forward(self, image):
        coefficients = super().forward(image)
        coefficients[3, 3] = np.nan
        return coefficients


class WrongInverse(Cosine):
    def inverse(self, coefficients):
        return self.adjoint(coefficients) / 2


class ShiftedInverse(Cosine):
    def inverse(self, coefficients):
        return np.roll(self.adjoint(coefficients), -1, axis=1)


class WrongInverseAdjoint(Cosine):
    inverse = Cosine.adjoint

    def inverse_adjoint(self, image):
        return -self.forward(image)


class Singular(benchkit.Transform):
    def forward(self, image):
        return image - np.roll(image, 1, 1)

    def adjoint(self, coefficients):
        return coefficients - np.roll(coefficients, -1, 1)


class WrongBounds(Pairs):
    bounds = (4, 30)


class WrongGains(Pairs):
    def noise_gains(self):
        return np.array([18, 2])


class WrongBands(Pairs):
    def bands(self):
        return np.arange(self.shape[1]) % 2

    def noise_gains(self):
        return None


class MisshapenBands(Pairs):
    def bands(self):
        return np.arange(2)


class WrongLowpass(Pairs):
    def lowpass(self):
        return 1


class HalfCounted(benchkit.Transform):
    reals_per_coefficient = 1

    def forward(self, image):
        return image + 1j * np.roll(image, 1, 0)

    def adjoint(self, coefficients):
        return coefficients.real + np.roll(coefficients.imag, -1, 0)


class SquareOnly(Cosine):
    def forward(self, image):
        matrix = scipy.fft.dct(np.eye(len(image)), axis=0, norm="ortho")
        return matrix @ image @ matrix.T


class SwapsSides(Cosine):
    def forward(self, image):
        return super().forward(image.reshape(self.shape[::-1])).reshape(self.shape)


class UnstatedMultiple(benchkit.Transform):
    def forward(self, image):
        return image.reshape(-1, 8, self.shape[1])

    def adjoint(self, coefficients):
        return coefficients.reshape(self.shape)


class SharedState(Cosine):
    def __init__(self):
        self.scale = []

    def setup(self):
        self.scale[:] = [self.shape[0] * self.shape[1] % 7 + 1]

    def forward(self, image):
        return self.scale[0] * super().forward(image)

    def adjoint(self, coefficients):
        return self.scale[0] * super().adjoint(coefficients)


class WrongInSingle(Cosine):
    def adjoint(self, coefficients):
        return super().adjoint(coefficients) * coefficients.itemsize / 8


class RoundedToSingle(Cosine):
    def forward(self, image):
        return super().forward(image.astype(np.float32))


class PeriodicAdjoint(Pairs):
    def adjoint(self, c):
        return 3 * c[0] + c[1] + np.roll(3 * c[0] - c[1], -1, axis=1)


class MistypedBoundary(Pairs):
    boundaries = ("periodc",)


class ListOfBands(Cosine):
    def forward(self, image):
        return [image, image]


def raising():
    return {}["missing"]


class Zero(benchkit.Extension):
    def extend(self, signal, width, block):
        return np.pad(signal, width)


class OneSided(benchkit.Extension):
    def extend(self, signal, width, block):
        return np.pad(signal, (0, 2 * width))


class TooShort(benchkit.Extension):
    def extend(self, signal, width, block):
        return np.pad(signal, block // 2)


class Greatest(benchkit.Extension):
    def extend(self, signal, width, block):
        return np.pad(signal, width, mode="maximum")


class Rows(benchkit.Degradation):
    orthonormal_rows = True

    def forward(self, image):
        return image[::2]

    def adjoint(self, measurements):
        image = np.zeros(self.shape, self.dtype)
        image[::2] = measurements
        return image


class Interpolating(Rows):
    def adjoint(self, measurements):
        return np.repeat(measurements, 2, axis=0)[: self.shape[0]]


class Doubled(Rows):
    def forward(self, image):
        return 2 * super().forward(image)

    def adjoint(self, measurements):
        return 2 * super().adjoint(measurements)


class WrongNorm(Doubled):
    orthonormal_rows, norm = False, 1.0


class OwnNoise(Rows):
    def forward(self, image):
        return image[::2] + np.random.default_rng(0).normal(0, 0.1, image[::2].shape)


class WrongEstimate(Rows):
    def estimate(self, measurements):
        return measurements


class EvenOnly(Rows):
    def adjoint(self, measurements):
        return np.kron(measurements, [[1], [0]])


class InvertedMask(benchkit.Degradation):
    def setup(self, rng):
        self.mask = rng.random(self.shape) < 0.5

    def forward(self, image):
        return image * ~self.mask

    adjoint = forward


class OwnGenerator(InvertedMask):
    def setup(self, rng):
        super().setup(np.random.default_rng())


class Shrink(benchkit.Solver):
    def solve(self, problem, frame):
        if not problem.is_complete:
            raise benchkit.Unsupported("it only denoises")
        bands = frame.bands
        limits = 3 * problem.noise_std * np.where(bands.lowpass, 0, bands.gains)[bands.labels]
        return self.back(frame, self.shrink(frame.forward(problem.start), limits))

    def shrink(self, values, limits):
        return values * (np.abs(values) > limits)

    def back(self, frame, values):
        return frame.inverse(values)


class AdjointBack(Shrink):
    def back(self, frame, values):
        return frame.adjoint(values)


class RealOnly(Shrink):
    def shrink(self, values, limits):
        return super().shrink(values.real, limits)


class DividesByZero(Shrink):
    def shrink(self, values, limits):
        return values * np.maximum(1 - limits / np.abs(values), 0)


class Dithering(Shrink):
    def back(self, frame, values):
        return frame.inverse(values) + 1e-3 * np.random.default_rng().random(frame.shape)


class Overwriting(Shrink):
    def solve(self, problem, frame):
        return np.clip(problem.start, 0, 1, out=problem.start)


class SpoilsGains(Shrink):
    def solve(self, problem, frame):
        frame.bands.gains[frame.bands.lowpass] = 0
        return super().solve(problem, frame)


class GreyLevels(Shrink):
    def back(self, frame, values):
        return 255 * frame.inverse(values)


class Cropping(Shrink):
    def solve(self, problem, frame):
        return super().solve(problem, frame)[: problem.image_shape[0], : problem.image_shape[1]]


class Refusing(Shrink):
    def solve(self, problem, frame):
        raise benchkit.Unsupported("never")


def subclasses(base):
    found = globals().items()
    return {name: kind for name, kind in found if isinstance(kind, type) and issubclass(kind, base)}


@benchkit.hookimpl
def benchkit_transforms():
    return subclasses(benchkit.Transform) | {"raising": raising}


@benchkit.hookimpl
def benchkit_boundaries():
    return subclasses(benchkit.Boundary)


@benchkit.hookimpl
def benchkit_degradations():
    return subclasses(benchkit.Degradation)


@benchkit.hookimpl
def benchkit_solvers():
    return subclasses(benchkit.Solver)
