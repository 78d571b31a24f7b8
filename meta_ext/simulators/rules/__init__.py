"""Rules: limits that are known without an evaluation, so that no evaluated design breaks one."""
