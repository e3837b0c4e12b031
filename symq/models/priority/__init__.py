"""Accumulating, static and due-date priority."""
