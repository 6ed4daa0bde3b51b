"""Bounds for quantum circuits, whose gates are exact."""
