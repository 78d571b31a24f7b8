"""What the caller of `solve` gets: the progress while it runs, then the result and the report."""
