"""Small frames given as dense matrices, so that each solver can be checked by other means."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.fft import dct
from scipy.linalg import dft

import benchkit

SHAPE, PIXELS = (4, 6), 24


class Dense(benchkit.Transform):
    """Each row is a band of its own, and row 0 is the lowpass."""

    def __init__(self, matrix, reals=None, dual=None):
        self.matrix, self.reals_per_coefficient = matrix, reals
        if dual is None:
            dual = np.linalg.solve((matrix.conj().T @ matrix).real, matrix.conj().T)
        self.dual = dual

    def forward(self, image):
        return self.matrix @ image.ravel()

    def adjoint(self, coefficients):
        return (self.matrix.conj().T @ coefficients).real.reshape(self.shape)

    def inverse(self, coefficients):
        return (self.dual @ coefficients).real.reshape(self.shape)

    def inverse_adjoint(self, image):
        return self.dual.conj().T @ image.ravel()

    def bands(self):
        return np.arange(len(self.matrix))

    def lowpass(self):
        return np.arange(len(self.matrix)) == 0

    def noise_gains(self):
        return np.linalg.norm(self.matrix, axis=1)

    def l1_weights(self, lowpass_weight=0):
        gains = self.noise_gains()
        weights = gains / np.sqrt(np.mean(gains**2) * np.sum(gains**2) / PIXELS)
        return weights * np.where(self.lowpass(), lowpass_weight, 1)

    def leverages(self):
        return np.diag(self.matrix @ self.dual).real

    def scaled(self, factor):
        return Dense(self.matrix * factor, self.reals_per_coefficient, self.dual / factor)


def make_transforms():
    rng = np.random.default_rng(0)
    cosines = np.kron(*(dct(np.eye(side), axis=0, norm="ortho") for side in SHAPE))
    extra = rng.normal(size=(8, PIXELS)) * rng.uniform(0.05, 0.25, (8, 1))
    twisted = rng.normal(size=(8, PIXELS)) * 0.1j
    # Its inverse is not the canonical dual, so the analysis is far from the synthesis's adjoint.
    loose = np.vstack([cosines, extra])
    dual = (np.linalg.pinv(loose) + np.hstack([cosines.T, np.zeros((PIXELS, 8))])) / 2
    return {
        "orthonormal": Dense(cosines),
        "loose": Dense(loose, dual=dual),
        "fourier": Dense(np.kron(*(dft(side, "sqrtn") for side in SHAPE)), reals=1),
        "complex": Dense(np.vstack([cosines, extra + twisted]), reals=2),
        "silent": Dense(np.vstack([cosines, np.zeros((3, PIXELS))])),
    }


@pytest.fixture(scope="session")
def transforms():
    return make_transforms()


@pytest.fixture(params=list(make_transforms()))
def transform(request, transforms):
    return transforms[request.param]


@dataclass
class Small:
    observation: object
    matrix: np.ndarray
    observed: np.ndarray

    def solve(self, transform, solver):
        return benchkit.solve(self.observation, transform, solver).image.ravel()


@pytest.fixture(scope="session")
def small():
    """``small(degradation)`` degrades an image that touches black and white."""

    def degrade(spec, dtype=np.float64):
        image = np.random.default_rng(1).normal(0.5, 0.4, SHAPE).clip(0, 1)
        observation = benchkit.degrade(image, spec, dtype=dtype)
        units = np.eye(PIXELS).reshape(-1, *SHAPE)
        matrix = np.array([observation.operator.forward(unit).ravel() for unit in units]).T
        return Small(observation, matrix, observation.measurements.ravel())

    return degrade
