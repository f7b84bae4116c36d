"""What attaches to the loop from outside: the race, the stall check and the errors of a path."""
