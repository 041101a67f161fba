"""From cells to columns: numbers, times and keys."""
