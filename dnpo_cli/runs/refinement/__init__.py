"""Refines one row to a width, with whichever engine pays best. Each engine is a ladder of attempts."""
