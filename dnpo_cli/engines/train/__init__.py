"""The engines' tensor train. The checker has its own."""
