"""The reader that prints: LaTeX, text and derivations."""
