"""Suites that treat every entry alike."""

import benchkit

_EXTENSIONS = ("periodic", "symmetric", "mean")
_LATTICE_BOUNDARIES = ("periodic", "terminate")
_BLOCK_TRANSFORMS = ("dct", "dft", "dht", "dadcf-pyramid", "rdadcf", "bddct")
_EVERY_ENTRY = (
    *_BLOCK_TRANSFORMS,
    "dadcf",
    benchkit.Entry("csmlt", _EXTENSIONS),
    benchkit.Entry("csmlt:overlap=2", _EXTENSIONS),
    benchkit.Entry("csmbt", _EXTENSIONS),
    benchkit.Entry("nsolt", _LATTICE_BOUNDARIES),
    benchkit.Entry("dirsowt", _LATTICE_BOUNDARIES),
    "haar",
    "haar-undecimated",
    benchkit.Entry("dwt", ("periodic", "symmetric")),
    "swt",
    "curvelet",
)


def quick() -> benchkit.Suite:
    """Denoise and inpaint the built-in images with the block transforms, in seconds."""
    return benchkit.Suite(
        transforms=_BLOCK_TRANSFORMS,
        parts=[
            benchkit.Suite(degradations=["noise:sigma=25"], solvers=["threshold:k=3"]),
            benchkit.Suite(degradations=["inpaint:missing=0.5"], solvers=["pds"]),
        ],
    )


def denoise() -> benchkit.Suite:
    """Rank every transform at removing Gaussian noise by a tuned hard threshold."""
    return _leaderboard("noise:sigma=15,25,50", "threshold:k=1.5..4.5")


def inpaint() -> benchkit.Suite:
    """Rank every transform at filling in half of the pixels, by l1 minimisation."""
    return _leaderboard("inpaint:missing=0.5", "pds")


def sense() -> benchkit.Suite:
    """Rank every transform at compressive sensing from noiselets, by l1 minimisation."""
    return _leaderboard("noiselet:rate=0.3,0.5", "pds")


def deblur() -> benchkit.Suite:
    """Rank every transform at undoing a noisy Gaussian blur, with a tuned noise ball."""
    return _leaderboard("blur:width=1.5:sigma=5", "pds:radius=0.91..1.03")


def approximate() -> benchkit.Suite:
    """Rank every transform at approximating an image by its largest coefficients."""
    # The lowpass competes for the budget: an undecimated one alone would overrun it.
    return _leaderboard("identity", "nla:keep=0.025,0.05,0.1:lowpass_weight=1")


def _leaderboard(degradation: str, solver: str) -> benchkit.Suite:
    return benchkit.Suite(transforms=_EVERY_ENTRY, degradations=[degradation], solvers=[solver])
