"""Formal series and their arithmetic. Nothing here reads an expression."""
