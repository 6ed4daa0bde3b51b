"""The parts of a model that have irrational numbers, as they were typed."""
