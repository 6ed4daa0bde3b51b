"""The engines' tensor train, with its fast splits."""
