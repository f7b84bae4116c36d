"""The growth of an adaptive ansatz: screening a pool, and appending the best of it."""
