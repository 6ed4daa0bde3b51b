"""The state of a cluster of sites, evolved whole."""
