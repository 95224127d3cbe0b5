"""From a choice of sites and lines to a verified design. All three methods end here."""
