"""`best`: a local and a whole-field prediction, each shrunk hard and pooled over places, then blended."""

from tercile_mme.seasonal.best.blend import Setting, best

__all__ = ["Setting", "best"]
