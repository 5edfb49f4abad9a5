"""The singular-vector ensemble."""
