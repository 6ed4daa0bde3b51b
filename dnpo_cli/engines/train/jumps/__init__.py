"""The observable as a tensor train, for chains with jumps and for their steady states."""
