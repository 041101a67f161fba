"""From lines that are still arriving to rows, by the rules that read files."""
