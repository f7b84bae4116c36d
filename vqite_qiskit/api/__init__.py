"""The public functions. Each checks its arguments, asks a strategy for the parts, and launches."""
