"""How one replicate is drawn, for each kind of source that `resample` takes."""
