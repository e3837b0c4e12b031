"""Batch queues, their reversibility and first-passage percolation (Martin)."""
