"""The file `study.sqlite`, in each format that a release has written."""
