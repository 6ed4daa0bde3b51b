"""Shots of a device, held against a table of bounds."""
