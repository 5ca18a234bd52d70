"""What is asked of a decoder: which page, band and array, and up to what size."""

from dataclasses import dataclass, field
from numbers import Integral, Real

from benchkit.errors import InputError

PAGE_OPTION = "--page N (page in Python)"
BAND_OPTION = "--band N (band in Python)"
_SIZE_OPTION = "--max-megapixels (max_megapixels in Python)"


@dataclass
class Request:
    """The limits on reading one image, and the notices that reading it gave rise to."""

    name: str
    page: int | None = None
    max_megapixels: float = 100
    band: int | None = None
    variable: str | None = None
    notices: list[str] = field(default_factory=list)
    is_band_chosen: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.max_megapixels, Real) and self.max_megapixels > 0):
            raise InputError(f"{_SIZE_OPTION} must be above 0, not {self.max_megapixels}")
        for option, value in ((PAGE_OPTION, self.page), (BAND_OPTION, self.band)):
            if not (value is None or (isinstance(value, Integral) and value >= 0)):
                raise InputError(f"{option} takes a whole number from 0, not {value}")
        if not isinstance(self.variable, str | None):
            raise InputError(f"variable takes the name of an array, not {self.variable}")

    def refusal(self, cause: str) -> InputError:
        """Return the error that names the image and a cause."""
        return InputError(f"{self.name}: {cause}")

    def truncation(self) -> InputError:
        """Return the error for a file that ends too early."""
        return self.refusal("the file is truncated")

    def check_size(self, height: int, width: int) -> None:
        """Refuse an image by the size in its header, before any pixel is read."""
        if height < 1 or width < 1:
            raise self.refusal(f"a {height}x{width} image has no pixels")
        if height * width > self.max_megapixels * 1e6:
            raise self.refusal(
                f"{height}x{width} is {height * width / 1e6:.6g} megapixels, over the limit of"
                f" {self.max_megapixels:g}; raise it with {_SIZE_OPTION}"
            )

    def choose_page(self, count: int) -> int:
        """Return which of `count` pages to read. It is never a silent choice."""
        held = f"has {count} pages, 0 to {count - 1}" if count > 1 else "has only page 0"
        if self.page is None and count > 1:
            self.notices.append(f"{self.name} {held}: using page 0; choose with {PAGE_OPTION}")
        if self.page is not None and self.page >= count:
            raise self.refusal(f"no page {self.page} for {PAGE_OPTION}: the file {held}")
        return int(self.page or 0)

    def choose_band(self, count: int) -> int:
        """Return the band that was asked for, out of `count`."""
        assert self.band is not None
        if self.band >= count:
            held = f"has {count} bands, 0 to {count - 1}" if count > 1 else "has only band 0"
            raise self.refusal(f"no band {self.band} for {BAND_OPTION}: it {held}")
        self.is_band_chosen = True
        return int(self.band)

    def review_stack(self, shape: tuple[int, ...]) -> None:
        """Give a notice if (pages, height, width) may really be (height, width, bands)."""
        count, height, width = shape
        if count > 1 and not (count < min(height, width) or height == width != count):
            self.notices.append(
                f"{self.name} is {count}x{height}x{width}, and pages run along its first axis, so"
                f" this is a {height}x{width} slice; if its bands are last, use {BAND_OPTION}"
            )
