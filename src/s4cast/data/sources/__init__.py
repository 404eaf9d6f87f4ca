"""Where data come from: files, the catalogue, downloads and the demo data."""
