"""One run, the meter that counts it, and the workers that make it."""
