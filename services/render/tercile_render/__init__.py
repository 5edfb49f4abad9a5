"""The render service: maps, diagrams and reports."""
