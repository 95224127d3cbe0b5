"""From a meter export to series of kW or prices: which sheets, meters and columns, and in what unit."""
