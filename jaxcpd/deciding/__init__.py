"""From scores to decisions: candidates, tests, placement and what changed."""
