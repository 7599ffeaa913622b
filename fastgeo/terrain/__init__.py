"""The attraction of topography and sea water, from gridded heights."""
