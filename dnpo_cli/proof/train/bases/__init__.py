"""Finds bases for the rows of a matrix. None of this is trusted: each train measures what a basis loses."""
