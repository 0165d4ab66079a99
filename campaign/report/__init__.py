"""What is written for people to open: `report.html`, the page of `compare`, and `skymap.fits`."""
