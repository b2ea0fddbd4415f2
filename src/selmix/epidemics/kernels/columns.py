"""The columns of the tables in a `Ledger`. Code that only reads those tables imports this, which needs no numba."""

CARRIERS, BRANCHES, RECORDS, SCREENED = range(4)
"""The counters: people who may yet transmit, and the rows of the tree and of the records that are filled. SCREENED is a
case who has just been found, and whose partners are yet to be listed; or `NONE`."""
COUNTERS = SCREENED + 1

VACCINATIONS, INFECTIONS, DEATHS = range(-3, 0)
"""The last columns of a group's counts. Before them come blocks with a column for each compartment."""
PEOPLE, ENTRIES, TRANSMISSIONS = range(3)
"""Those blocks. From TRANSMISSIONS on, each layer has one for the infections that the group has passed on."""

CASES, LIVING = range(2)
"""The two sides of a prevalence."""

HEIGHT, PEAK_TIME = range(2)

OVERALL = -1
"""The row for everybody, after those of the groups."""

TREE_TIME, TREE_SOURCE, TREE_PERSON, TREE_SOURCE_GROUP, TREE_GROUP, TREE_LAYER = range(6)
"""An infection. Its source and its layer are `NONE` for a first case, or one from outside."""
TREE_COLUMNS = TREE_LAYER + 1
