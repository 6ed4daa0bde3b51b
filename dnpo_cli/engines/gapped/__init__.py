"""The ground states of a small system on any graph, as whole vectors with a proved gap."""
