"""One file for each command of a study, and `run_study`, which three of them share."""
