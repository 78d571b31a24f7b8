"""Users' own problems: functions of named variables or of an array, and programs."""
