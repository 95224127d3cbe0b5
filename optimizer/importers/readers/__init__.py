"""One reader for each feeder format. `feeder/formats.py` registers them."""
