"""What users touch: `detect`, `Monitor`, results, files, plots and the command line."""
