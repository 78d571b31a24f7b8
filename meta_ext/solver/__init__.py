"""`solve`: its arguments, its loop and host, the evaluators, the log and the answer."""
