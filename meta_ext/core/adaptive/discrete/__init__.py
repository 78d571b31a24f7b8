"""Local searches over integers and choices."""
