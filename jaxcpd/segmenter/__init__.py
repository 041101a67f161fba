"""`detect`'s inputs, its U-Net, and the steps from probabilities to described changes."""
