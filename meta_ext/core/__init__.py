"""The mathematics, in numpy alone. Nothing here knows pymoo or nevergrad."""
