"""What is asked after a fit, a file for each: its check, its numbers and its notes."""
