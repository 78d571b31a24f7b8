"""One file for each command. They wire the rooms together, and no room imports them."""
