"""Samples too long to write out."""
