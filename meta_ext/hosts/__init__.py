"""Thin adapters between the cores and the two hosts, pymoo and nevergrad."""
