"""SQLite files, with their locks, versions and migrations."""
