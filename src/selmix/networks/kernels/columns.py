"""The columns of the tables in a `World`. Code that only reads those tables imports this, which needs no numba."""

NONE = -1
"""In place of any index: no person, tie, group, bin or slot."""

HEAD, GROUP, NUMBER, LIFE, STATE, PROGRESS, DEGREE = range(7)
"""A person: the first end in their chain of ties, their group, their lasting number, and their slot among those who
may move or leave. STATE and PROGRESS are left to a disease. From DEGREE on, each layer has a degree and then a slot."""

PERSON, OTHER_PERSON, NEXT, OTHER_NEXT, LAYER, ENDING, SPELL, RISK = range(8)
"""A tie: its two people, the next end in the chain of each, its layer, its slot among those that may end, and its row
among the spells. RISK is left to a disease."""
TIE_COLUMNS = RISK + 1

ALIVE, NUMBERS, PEOPLE_USED, PEOPLE_FREE, TIES_USED, TIES_FREE, SPELLS, MOVES, TURNED, STALE, SNAPSHOTS = range(11)
"""The counters. USED rows have ever been filled, and FREE is the first of those that are empty again. TURNED counts
the people who entered, moved or left since the rates were tuned. STALE is one when the bounds on formation are due."""
COUNTERS = SNAPSHOTS + 1

OPEN, FORMED, ENDED, EXPOSURE = range(4)
"""A cell's tallies. Its ties' time at risk is EXPOSURE plus the present time for each that is open."""
TALLIES = EXPOSURE + 1

NOW, HAZARD, NEXT_LENGTH = range(3)
"""The clock: the time, how much hazard must pass before the next event, and the length of the tie that is about to
form, if its end is scheduled."""
CLOCK = NEXT_LENGTH + 1

DUE, LEFT = range(2)
"""A tie in the agenda: when it ends, and while that is being worked out, how much of its length is left."""

TIE_ENDS, BIRTHDAY = range(2)
"""The causes in the agenda's queue."""

NEW, LENGTH_BIASED = range(2)
"""The two laws of a layer's lengths: of the ties that form, and of those that are open at one moment."""

SHARE, SCALE, SHAPE, POWER, SPREAD = range(5)
"""A component of a law, as in `core/period.py`."""

EXIT, BIRTH = range(-2, 0)
"""The last columns of a group's life events. Before them come its moves to each group."""

SPELL_U, SPELL_V, SPELL_LAYER, SPELL_START, SPELL_END = range(5)
"""A spell: its two people's numbers, and when it began and ended."""
SPELL_COLUMNS = SPELL_END + 1

MOVE_TIME, MOVE_PERSON, MOVE_GROUP = range(3)
"""A move: the person's number and their new group, which is `NONE` on leaving."""
MOVE_COLUMNS = MOVE_GROUP + 1

CELL_LAYER, CELL_LOW, CELL_HIGH = range(3)
"""A cell in which ties can form: its layer and its two groups."""

INTERCEPT, SLOPE = range(2)
"""A cell's ramp: a straight line in time."""
