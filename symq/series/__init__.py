"""The reader of moments: any expression as a series at 0."""
