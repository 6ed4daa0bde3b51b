"""The keys that say which rows a table has."""
