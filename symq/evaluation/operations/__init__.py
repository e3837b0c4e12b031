"""How a numeric operation is declared, and the elementary ones. A kind declares its own in kinds/NAME/operations.py."""
