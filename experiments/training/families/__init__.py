"""One file a family. Each has `draw(chance, rows, channels)`, and says what it imitates."""
