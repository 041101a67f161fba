"""Runs the kernel over series: one scan, in tiles, chunks and across devices."""
