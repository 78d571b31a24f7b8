"""The search for a front: scalarized subproblems, and infill between their solutions."""
