"""The file `study.sqlite`, with its versions and migrations."""
