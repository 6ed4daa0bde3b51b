"""From a bound for the model as it is held, with rational numbers, to one for the model as it was typed."""
