"""What `fit` does: it tunes each network to labels, and checks it on those that it held out."""
