"""One config for many models."""
