"""What the next parameters are: regularizers and steppers."""
