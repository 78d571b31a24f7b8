"""CMA-ES: its distribution, a run of it, its termination, its restarts and its surrogate."""
