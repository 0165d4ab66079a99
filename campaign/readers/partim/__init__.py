"""par/tim pairs, read as tempo2 means them and timed by PINT."""
