"""What `solve` has found, and how that is returned, printed and written."""
