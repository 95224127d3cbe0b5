"""Tables and time series, as people save them."""
