"""`results.zarr`: tasks write records, one writer folds them into the named variables."""
