"""What is shown of a finished run: alone, beside others, and against the optimum."""
