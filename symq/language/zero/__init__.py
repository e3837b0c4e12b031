"""Zero tests. Only algebra shows that a formula is 0; a number may show that it is not."""
