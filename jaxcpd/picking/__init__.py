"""From the paper's score to change points: its peaks, and which of them are significant."""
