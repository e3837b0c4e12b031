"""The ring in which the coefficients of a series are computed, and their way back to formulas."""
