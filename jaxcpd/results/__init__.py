"""What was found, and its tables, text and pictures."""
