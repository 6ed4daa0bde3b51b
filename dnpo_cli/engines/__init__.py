"""The ways to bound an observable, one a folder. `interface` says what each must offer."""
