"""Names, definitions and the base of all nodes: what theorems are written in."""
