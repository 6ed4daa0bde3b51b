"""The range of an operator over a set of states."""
