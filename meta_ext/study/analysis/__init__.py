"""Statistics and findings, as plain data."""
