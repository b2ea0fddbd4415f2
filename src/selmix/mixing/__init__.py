"""Mathematics on matrices: log-linear models, balancing and projection."""
