"""What every page shares: number formats, template tags and Plotly's script."""
