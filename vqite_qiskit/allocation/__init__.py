"""Decides how many shots each circuit gets."""
