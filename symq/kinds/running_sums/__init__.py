"""Sums over the first few of one long list of terms."""
