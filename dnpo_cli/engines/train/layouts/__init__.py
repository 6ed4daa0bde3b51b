"""The ways to line up sites as a chain of cells."""
