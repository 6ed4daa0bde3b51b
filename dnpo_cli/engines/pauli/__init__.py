"""The observable, evolved on a growing set of Pauli words."""
