"""What the folder of a run holds: its log, a program's folders, and nothing else that is ours."""
