"""The adaptive search for several objectives: a few exact points, and a spread from them."""
