"""The loop that measures, solves, steps and records, and the measurements that it takes."""
