"""What the gateway knows of datasets, runs and publications, kept up to date by events."""
