"""The kernel method: a linear equation whose unknown constants are fixed by the zeros of its kernel."""
