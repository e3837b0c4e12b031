"""The reader of a transform as s → ∞, which gives atoms, jumps and delays."""
