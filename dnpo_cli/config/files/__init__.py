"""YAML, dicts and spreadsheets, as people save them. Nothing here knows what a key means."""
