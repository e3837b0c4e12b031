"""The mpmath back end."""
