"""An operator as a sum of Pauli words."""
