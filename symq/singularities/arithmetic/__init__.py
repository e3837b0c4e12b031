"""Numbers with error bounds, tests for zero, and expansions about a point."""
