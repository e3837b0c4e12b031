"""What can be asked of any law."""
