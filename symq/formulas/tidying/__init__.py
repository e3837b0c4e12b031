"""The tidier: a formula as a paper would print it."""
