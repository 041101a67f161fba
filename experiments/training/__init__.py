"""Simulates series with known changes, and trains and calibrates the network on them."""
