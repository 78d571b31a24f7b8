"""The three algorithms as their papers give them: SFA, SFO and DFA."""
