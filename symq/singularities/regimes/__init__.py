"""The tail that a transform has for given numbers, and each that its symbols allow."""
