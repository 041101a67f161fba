"""The segmentation network: its inputs, layers and weights, and the reading of its outputs."""
