"""Group labels, bands, the mixing matrix, errors and notices. No I/O."""
