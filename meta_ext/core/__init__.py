"""The searches themselves, in numpy and SciPy. Nothing here knows pymoo or nevergrad."""
