"""From records to leaderboards, with no formatting."""
