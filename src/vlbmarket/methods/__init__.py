"""A method is a steering rule and a lot rule. `parts` says what each must offer, and `compose` puts them together."""
