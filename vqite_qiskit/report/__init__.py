"""Presents runs to the user as results, tables, plots and progress. Nothing here steers a run."""
