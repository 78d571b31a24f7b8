"""Digests of a user's objects and code, by which a folder notices that they have changed."""
