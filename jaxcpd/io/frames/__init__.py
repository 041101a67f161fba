"""From a caller's arrays and frames to rows, names and times."""
