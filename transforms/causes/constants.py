"""Every number that decides what `explain` says, with its reason."""

# The change.
CHANGE_DEVIATIONS = 6.0  # Thousands of windows are tried, and noise is seldom Gaussian.
MOST_CHANGES = 3  # What happens more often, at half the size or more, is the line's habit.
WINDOWS = 16  # "Just before" is at least this part of the range: the day drifts little in it.
STEPS_ALIKE = 8  # A rate() spreads one piece of luck over about so many steps.
GOING_ON = 5.0  # A change that goes on comes first, unless one that ended is so many times larger.
BLIP = 0.1  # A line that was off by less than this share for so few steps only saw a restart.
WILD = 3.0  # In a fleet's mean, a series may swing so many times as much as the typical one.
ASKED = 300  # So many series tell what is typical.

# The search.
MOST_LABELS = 3  # More name a cause that nobody could act on, and that is likely chance.
LABELS_COMBINED = 8  # The most telling ones, which bounds the combinations at 84.
PRICE = 0.1  # Each label must raise a group's score by this share.
LEAST_SHARE = 0.15  # of the change, for each cause
DEVIATIONS = 3.0  # A given line has moved if it is so far out. Dozens are tried.
LIKE = 1 / 3  # Series that moved by this share of what a group did have moved with it.
STILL = 0.1  # By less than this share, they stayed as they were.
MANIFOLD = 30.0  # Growth by more than this factor says no more, as it began from almost nothing.
LARGE = 0.1  # A group with this share of the traffic is large.
SLIGHT = 0.03  # Less than this share of a group is not worth a label to leave it out.

# The check.
MOST = 0.5  # Holding the causes as they were must take away more than this share of the change.
LEVEL = 0.25  # A line that moved by less than this share of a change is nearly level.

# What some series have in common.
CHANCE = 0.001  # that any group of a random pick would stand out as much
CONTRAST = 2.0  # The odds of being picked are so many times higher in the group.
LEAST_COVERED = 0.3  # A label that fewer of them have says little about the pick.
