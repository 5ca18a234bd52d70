"""From a suite to stored records: plan cells, run one, spread many."""
