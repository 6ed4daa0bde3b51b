"""What an engine can bound besides the expectation of an observable."""
