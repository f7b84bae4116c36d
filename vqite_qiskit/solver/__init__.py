"""Computes the next parameters: regularizers solve M θ̇ = V for the velocity θ̇, and steppers move θ."""
