"""The stream detector: causal inputs, a trained network, and a pure `init` and `step`."""
