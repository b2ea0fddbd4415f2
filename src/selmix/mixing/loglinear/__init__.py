"""Log-linear models of mixing (Morris 1991)."""
