"""A user's function or program, with its variables, goals and outputs."""
