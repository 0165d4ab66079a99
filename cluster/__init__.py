"""Where a campaign runs: local processes, batch jobs or someone's own Dask cluster."""
