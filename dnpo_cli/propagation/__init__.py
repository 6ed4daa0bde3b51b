"""The engines that evolve an operator or a state outright, and bound what they leave out."""
