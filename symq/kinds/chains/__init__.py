"""Phase-type laws that stay a matrix."""
