"""Runs the models of a family by any method, and reduces their rows to a mean or to a range."""
