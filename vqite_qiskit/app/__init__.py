"""Configs, studies and the command line."""
