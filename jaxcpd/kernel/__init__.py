"""The paper's algorithms as pure functions, and their peaks. No input or output happens here."""
