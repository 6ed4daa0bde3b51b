"""An operator as a whole matrix."""
