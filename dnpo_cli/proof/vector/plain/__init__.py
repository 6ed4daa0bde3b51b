"""The plain basis: every product of levels, or those of one value of a conserved charge."""
