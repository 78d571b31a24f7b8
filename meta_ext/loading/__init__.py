"""From what a user types or passes to an algorithm or a problem."""
