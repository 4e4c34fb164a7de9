"""Methods and their parts. `parts` says what each kind of part must offer, and `catalogue` lists the built-in ones."""
