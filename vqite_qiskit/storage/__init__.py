"""Writes and reads run folders, which hold everything that is kept of a run."""
