"""The reader of an expression's behaviour far from 0."""
