"""Workspaces, accounts, keys and sessions: who may do what."""
