"""The HTTP API. Routes only translate, and call the catalogue."""
