"""Findings as people see them: the terminal, the page, figures and exports."""
