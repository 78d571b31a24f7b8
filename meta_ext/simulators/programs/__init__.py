"""A program as a model: its TOML file, its templates and steps, and how its outputs are read."""
