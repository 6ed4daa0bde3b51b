"""Tables, plots, proof files and SDPA files."""
