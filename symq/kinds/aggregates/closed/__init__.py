"""Quick closed forms of integrals, sums and products that converge."""
