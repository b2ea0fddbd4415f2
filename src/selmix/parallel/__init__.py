"""Many runs of one job: in this process, in local ones or on a cluster, and stored as they finish."""
