"""YAML and sample data, read into the model and the settings of a run."""
