"""Named sets of images: free ones that work offline, and the field's standard ones."""

import benchkit
from benchkit_datasets.catalogue import factories


@benchkit.hookimpl
def benchkit_datasets() -> dict[str, object]:
    """Offer a dataset for each manifest."""
    return dict(factories())
