"""What is known of a law exactly: its transform, its support, and its tail, atom and masses as formulas."""
