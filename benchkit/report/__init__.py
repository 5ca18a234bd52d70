"""From records to leaderboards, figures and the HTML report."""
