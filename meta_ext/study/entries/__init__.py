"""From what a user types or passes to an algorithm or problem with a label and an identity."""
