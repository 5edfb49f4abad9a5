"""The ingest service: readers, providers and the preparation of runs."""
