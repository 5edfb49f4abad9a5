"""The tercile categories, in the order of every `category` axis."""

CATEGORIES = ["below", "normal", "above"]
