"""The keys of a quench config, one file for each, read into the model."""
