"""Where the designs of `solve` are evaluated: here, in local processes, or by an executor."""
