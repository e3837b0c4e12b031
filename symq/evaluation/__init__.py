"""The reader that gives numbers: one lowering to a program, and its back ends."""
