"""Boundaries, regions and regridding."""
