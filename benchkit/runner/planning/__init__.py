"""From a suite and its options to the components and images of a run."""
