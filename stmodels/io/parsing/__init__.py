"""Text to dates, numbers and keys."""
