"""SQP on finite differences: BFGS, the QP subproblem, the line search, and where it starts."""
