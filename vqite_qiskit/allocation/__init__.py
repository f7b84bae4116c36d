"""How many shots each circuit gets."""
