"""A circuit on tensor trains."""
