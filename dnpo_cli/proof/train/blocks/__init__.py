"""Compiled work on the blocks of one charge, for both tensor trains. Each measures for itself what a basis loses."""
