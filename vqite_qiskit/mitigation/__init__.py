"""Corrects measured values for gate errors, by amplifying the errors and extrapolating to zero noise."""
