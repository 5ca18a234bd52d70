"""The paper's two experiments, under each reading that decides one of its claims."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import benchkit

BOUNDARIES = {"periodic": "PE", "symmetric": "SE", "mean": "MVE"}
# Our choices, around the paper's 4,000 coefficients and its noise levels of 10 and 30.
BUDGETS = (2000, 4000, 8000, 16000, 32000, 64000)
SIGMAS = (10, 20, 30, 40, 50)


class SplitDft(benchkit.Transform):
    """The 8x8 block DFT with the real and imaginary part of every bin as coefficients.

    Half of them repeat the others, so each number counts twice towards a budget.
    """

    def __init__(self, levels: int = 2) -> None:
        self._spec, self.multiple = f"dft:levels={levels}", 8**levels

    def setup(self) -> None:
        """Bind the complex DFT."""
        self._dft = benchkit.frame(self._spec, self.shape, dtype=self.dtype)

    def forward(self, image: np.ndarray) -> np.ndarray:
        """Return real and imaginary parts in turn."""
        return self._dft.forward(image).view(self.dtype)

    def adjoint(self, coefficients: np.ndarray) -> np.ndarray:
        """Join the parts again, and apply the DFT's adjoint."""
        return self._dft.adjoint(coefficients.view(self._dft.coefficient_dtype))


@dataclass(frozen=True)
class Reading:
    """One way to fill in what the paper leaves open.

    Attributes
    ----------
    name : str
        How tables and claims refer to it.
    levels, synthesis
        The transforms' parameters of those names.
    threshold : str or None
        The parameters of `threshold`, for denoising; None for nonlinear approximation.
    with_split_dft : bool
        Whether `SplitDft` runs too.
    """

    name: str
    levels: int
    synthesis: str
    threshold: str | None = None
    with_split_dft: bool = False

    @property
    def directional(self) -> dict[str, str]:
        """The specs of the paper's transforms, by its names for them."""
        shared = f"levels={self.levels}:synthesis={self.synthesis}"
        return {
            "8x16": f"csmlt:overlap=1:{shared}",
            "8x32": f"csmlt:overlap=2:{shared}",
            "CSMBT": f"csmbt:{shared}",
        }

    @property
    def baselines(self) -> dict[str, str]:
        """The labels of the transforms that take no boundary, by their names in tables."""
        split = {"split DFT": SplitDft.__name__} if self.with_split_dft else {}
        return {"DFT": f"dft:levels={self.levels}", **split, "DCT": f"dct:levels={self.levels}"}

    @property
    def axis(self) -> str:
        """What varies along the curves."""
        return "sigma" if self.threshold else "kept"

    @property
    def points(self) -> dict[tuple[str, str], int]:
        """The value on `axis` for each degradation and solver."""
        if self.threshold:
            solver = f"threshold:{self.threshold}:weights=flat"
            return {(f"noise:sigma={sigma}", solver): sigma for sigma in SIGMAS}
        return {("identity", f"nla:keep={n}:lowpass_weight=1:weights=flat"): n for n in BUDGETS}

    def part(self) -> benchkit.Suite:
        """Return the cells that this reading needs."""
        baselines = [SplitDft if b == SplitDft.__name__ else b for b in self.baselines.values()]
        return benchkit.Suite(
            transforms=[*self.directional.values(), *baselines],
            degradations=list(dict.fromkeys(degradation for degradation, _ in self.points)),
            solvers=list(dict.fromkeys(solver for _, solver in self.points)),
        )


APPROXIMATION = Reading("approximation, two levels", 2, "average", with_split_dft=True)
ONE_LEVEL = Reading("approximation, one level", 1, "average")
APPROXIMATION_DUAL = Reading("approximation, two levels, canonical dual", 2, "dual")
DENOISING = Reading("denoising, hard", 1, "average", "mode=hard:k=universal")
SOFT = Reading("denoising, soft", 1, "average", "mode=soft:k=universal")
# sqrt(2 log N) for N = 512^2, if the logarithm is to base 10.
BASE_TEN = Reading("denoising, hard, log to base 10", 1, "average", "mode=hard:k=3.292")
DENOISING_DUAL = Reading("denoising, hard, canonical dual", 1, "dual", "mode=hard:k=universal")
READINGS = (APPROXIMATION, ONE_LEVEL, APPROXIMATION_DUAL, DENOISING, SOFT, BASE_TEN, DENOISING_DUAL)
