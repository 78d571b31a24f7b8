"""The search of a run: which designs it wants, and the scores of those that it has had."""
