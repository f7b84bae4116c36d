"""Corrects a reading for gate errors, by amplifying them and extrapolating to none."""
