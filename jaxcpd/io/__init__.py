"""Bytes, tables and frames to named arrays."""
