"""The paper's algorithms as pure functions. No input or output happens here."""
