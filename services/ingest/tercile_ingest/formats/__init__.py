"""Bytes to raw axes, cells and labels. Nothing here says what a value means."""
