"""The suites."""

import benchkit


def quick() -> benchkit.Suite:
    """Denoise and inpaint the built-in images with the block transforms, in seconds."""
    return benchkit.Suite(
        transforms=["dct", "dft", "dht", "dadcf-pyramid", "rdadcf", "bddct"],
        parts=[
            benchkit.Suite(degradations=["noise:sigma=25"], solvers=["threshold:k=3"]),
            benchkit.Suite(degradations=["inpaint:missing=0.5"], solvers=["pds"]),
        ],
    )
