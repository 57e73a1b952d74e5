"""Every number that decides what is named as a cause, with its reason."""

# The change.
CHANGE_DEVIATIONS = 6.0  # Thousands of intervals are tried, and noise is seldom Gaussian.
NOISE_BLOCKS = 40  # Noise is measured between this many means, as rate() makes neighbours alike.
LEAST_BEFORE = 0.05  # This share of the range must lie before a change, to compare it with.
UNUSUAL_BEFORE = 3.0  # Earlier steps that are so many deviations out are no part of the usual.
LABELS_WATCHED = 4  # Under so many labels, a group's change is looked for beneath the line's.
BESIDE_THE_COMMON = 0.5  # It must be this share of the whole fleet's steepest move.
SERIES_ASKED = 300  # for what is typical of the fleet

# How series are compared.
LINEAR_BELOW = 0.25  # Above this share of the median, a mean's series are compared as logarithms.
STEPS_ALIKE = 10  # A rate() spreads one piece of luck over about so many steps.
SETTLING_STEPS = 20  # For up to so long, rate() understates a series that begins or ends.

# What is expected of each series.
OWN_SHRINK = 0.02  # A series with this share of the usual traffic is half judged by its peers.
PEER_SHRINK = 2.0  # A label's value needs about so many series to say what is usual for it.
FITTING_ROUNDS = 4  # of the labels' effects; more change nothing
ONE_FAMILY = 0.9  # A rollout is told by the finest label under which so much of the churn cancels.
REPLACED = 0.6  # Series that came and went within this ratio of each other cancel whole.
ONE_CROWD = 3.0  # Changes that are more lopsided about their median are those of two crowds.

# The search.
MOST_LABELS = 3  # More name a cause that nobody could act on, and that is likely chance.
LABELS_SEARCHED = 8  # The most telling ones, which bounds the combinations at 92.
PRICE = 0.1  # Each label must raise a group's score by this share.
MOVED = 0.1  # Series that changed by this share of a group's change belong to the same cause.
MATERIAL = 0.03  # Less than this share of a group is not worth a label to leave it out.
KEPT = 0.7  # A narrower group must keep this share of the change.

# What makes a group a cause. A wrong one is worse than none.
CAUSE_DEVIATIONS = 5.0  # It is the best of thousands of groups.
PART_DEVIATIONS = 3.0  # The same for widening or narrowing it, where dozens are tried.
LEAST_CHANGE = 0.1  # Less of a group's own level is drift, unless it is far beyond its noise.
FAR_BEYOND = 10.0  # deviations, as when 99.9% of requests succeeded and now 97% do
CONTRAST = 2.0  # It changed so many times more than the rest, in size and in proportion.
LEAST_REST = 0.1  # The rest must be this share of a cause, or the change is the fleet's.
LEAST_NEW = 0.5  # Series without a past must differ from their peers by this share.
CANCELLED = 0.4  # If less of its change reaches the line, its load only moved to other series.
LEAST_SHARE, LEAST_TOTAL = 0.2, 0.4  # of the change, for each cause and for all together

# What some series have in common.
CHANCE = 0.001  # that any group of a random pick would stand out as much
LEAST_COVERED = 0.3  # A label that fewer of them have says little about the pick.
