"""What every page shares: number formats and template tags."""
