"""Functions of the Schmidt values of some sites."""
