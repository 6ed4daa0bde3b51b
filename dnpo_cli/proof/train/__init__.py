"""A state or an operator as a tensor train."""
