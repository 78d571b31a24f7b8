"""The papers' test functions, and how one is shifted and rotated."""
