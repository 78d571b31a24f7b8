"""The adapters between a core and the two hosts, pymoo and nevergrad."""
