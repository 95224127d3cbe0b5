"""What a run can be downloaded as."""
