"""Reads the outputs of a program: by name, by pattern, from a table, or derived from others."""
