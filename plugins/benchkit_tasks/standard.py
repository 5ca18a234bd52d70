"""The standard benchmark: four restoration tasks on two tracks of solvers, and approximation."""

from pathlib import Path

import benchkit

# Each transform enters once, with its size tuned for each board, under its best boundary on the
# tuning images (results/boundaries.md). A tie there goes to the transform's default.
ENTRIES = (
    *(f"{name}:block=tune" for name in ("dct", "dft", "dht", "dadcf", "dadcf-pyramid")),
    *(f"{name}:block=tune" for name in ("rdadcf", "bddct")),
    benchkit.Entry("csmlt:block=tune", ["mean"]),
    benchkit.Entry("csmbt:block=tune", ["mean"]),
    benchkit.Entry("nsolt:levels=tune", ["terminate"]),
    benchkit.Entry("dirsowt:levels=tune", ["terminate"]),
    "haar:levels=tune",
    "haar-undecimated:levels=tune",
    benchkit.Entry("dwt:levels=tune", ["periodic"]),
    "swt:levels=tune",
    benchkit.Entry("curvelet:scales=tune", ["periodic"]),
    "learnt:levels=tune",
)
_ADAPTIVE = "pds:weights=adaptive"
# For each task: the degradation, the sparse and the Wiener solver, and the references.
_RESTORATION = {
    "Denoise": (
        ("noise:sigma=25", "threshold:k=1.5..4.5", "wiener:k=tune"),
        ("tv:weight=tune", "nl-means:h=tune", "bayes-shrink"),
    ),
    "Inpaint": (("inpaint:missing=0.5", _ADAPTIVE, "wiener-loop"), ("tv", "biharmonic")),
    "Sense": (("noiselet:rate=0.3", _ADAPTIVE, "wiener-loop"), ("tv",)),
    "Deblur": (
        ("blur:width=1.5:sigma=5", f"{_ADAPTIVE}:radius=0.91..1.03", "wiener-loop"),
        ("tv:radius=0.91..1.03", "wiener-deconvolution:balance=tune"),
    ),
}


def standard() -> benchkit.Suite:
    """Rank every transform at five tasks, with two unlike solvers and beside the usual methods."""
    parts = [
        benchkit.Suite(
            degradations=[degradation],
            solvers=[solver],
            references=["first-estimate", *references],
            task=task,
            track=track,
        )
        for task, ((degradation, *solvers), references) in _RESTORATION.items()
        for track, solver in zip(("sparse", "Wiener"), solvers, strict=True)
    ]
    parts.append(
        benchkit.Suite(degradations=["identity"], solvers=["pursuit:keep=0.05"], task="Approximate")
    )
    # With the colon, these names cannot be taken for folders of the user's.
    return benchkit.Suite(
        ENTRIES,
        data=["photos:"],
        tuning_data=["photos-tuning:"],
        dtype="float32",  # Nearly twice as fast, and its rounding is far below any noise here.
        parts=parts,
        scores=Path(__file__).with_name("scores"),
    )
