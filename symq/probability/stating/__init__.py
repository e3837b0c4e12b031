"""Laws and quantities that users state by a formula, and the checks on them."""
