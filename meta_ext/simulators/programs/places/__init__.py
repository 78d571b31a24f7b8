"""The places in a program's files from which an output is read."""
