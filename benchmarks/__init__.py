"""Speed and memory targets, as ratios to a peer measured in the same run."""
