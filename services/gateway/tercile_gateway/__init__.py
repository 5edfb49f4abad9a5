"""The gateway service: HTTP API, accounts, catalogue and dashboard."""
