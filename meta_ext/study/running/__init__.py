"""One run, the budget that cuts it off, the set-up of each rival, and many runs at once."""
