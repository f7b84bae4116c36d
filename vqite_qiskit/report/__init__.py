"""What is shown: results, exact references, plots and progress. Nothing here steers a run."""
