"""Every number that shapes the default line, with its reason.

A series' *height* runs from its least sample to its greatest. A *deviation* is that of its noise.
"""

# The guarantees. Users are promised these, so they are no matter of tuning.
SLIGHT = 0.1  # What is under this share of the height cannot change a series' story.
PARTS = 20  # "Usual" is what half of this many equal parts of the range reach.
UNUSUAL = 2.0  # What reaches this many times further from the line than is usual must be drawn.
UNUSUAL_IN_A_RHYTHM = 1.5  # The usual is then a whole swing, so less is unusual.
NEAR = 50  # Samples within this part of the range are near, and a peak no wider is narrow.
LEAST_NEAR, LEAST_NARROW = 7, 3  # the same in a short series, in samples
CLOSE = 0.25  # Some near sample comes within this share of the height of the line.
FEW_PEAKS = 10  # More are a texture, such as a rhythm's crests, and not single events.
WHOLE = 0.15  # A peak that lacks no more than this share of its height is whole.
CLEARLY_TALLER = 1.25  # Peaks that are nearer in height look alike.
SAME_AREA = 0.03  # The line's sum is within this share of the sum of the samples' sizes.
# Under `rhythm=daily`, a rhythm that is a story of its own stays.
BURST = 0.2  # Its cycles are in their upper half for less than this share of the time,
NOTCH = 0.15  # or in their lower half for less than this. Traffic's nights are short too.
CEILING_CRESTS, AT_THE_CEILING = 4, 0.002  # So many crests are within this share of the top.
OUTGROWN = 1.25  # From the first third to the last, crests grow this much more than the level,
UNSTEADY = 1.8  # or the swing changes by this factor. From about 2, crests are drawn as incidents.
CLEARLY_PLAIN = 1.04  # Until it has been removed once, the limits are this much stricter.

# The mend.
ROUNDS = 32  # Each peak that is put back lowers the usual, so a heavy tail takes many rounds.
FLANK = 0.5  # A peak is put back with the samples beside it that reach this share of its limit.
AREA_LEFT = 0.02  # The area's error after a mend. With less, a line at the limit would flicker.
BANDS = 5  # Of this many bands of distance from the line, noise fills the nearer ones most.

# Which samples are smoothed.
FEWEST_SAMPLES = 20  # Fewer say too little about their noise.
LARGEST = 1e290  # Sums of larger values could overflow.
ROUNDING = 1e-13  # A smaller share of a value is no noise, as in shares that add up to 1.
ZIGZAGS = 0.005  # Noise turns three times in a row at more samples than this; a clean shape never.
AT_EACH = 4  # A pump is between on and off less than four times as often as it is at either.
LONGEST_HOLD = 8  # A value that lasts more steps is a state, and not a scrape that is repeated.
REPEATED = 0.9  # This share of the runs is as long as a repeated scrape. The rest meet a gap.
BLENDED = 0.3  # Midpoints at a third of the changes come from rate(), and at a fifth by chance.
BY_CHANCE = 0.01  # A run of equal samples that so few noisy series would have is a standstill.

# The noise. A *bend* is a second difference of means, and a *detail* half a first difference.
# A bend is 3.46 details of independent noise and 2.83 of a random walk. These err towards noise.
INDEPENDENT_BEND, WALKING_BEND = 3.2, 2.65
INDEPENDENT_GROWTH, WALKING_GROWTH = 0.8, 1.4  # of bends from scale to scale; 0.71 and 1.41 exactly
CURVE_GROWTH = 3.8  # A smooth curve bends nearly four times as much at the next scale.
MOST_CURVE = 0.95  # That share is an estimate, so some of a bend is always left to noise.
# How much noise may grow from scale to scale. The overlapping windows of rate() act as a random
# walk for a few samples, and a series that goes on doing so is really moving.
MOST_GROWTH = (1.4, 1.4, 1.0, 0.85, 0.8)
LEAST_GROWTH = 0.69  # A coarse scale has few independent bends, which may be small by chance.
FINE_SCALES = 4  # These hold nearly all of one sample's noise.

# What is put back into the average.
# In deviations, the detail that is dropped whole. Coarse scales have fewer chances of a false one.
NOISE_SIZES = (3.9, 3.7, 3.4, 3.1, 2.8)
FADE = 0.7  # A detail fades in until it is this much larger, so that no refresh flips it.
# A step's detail is as large at every scale, and a ramp's halves. Noise on a ramp must not be drawn
# as a step, so one counts only once a detail is so many deviations above a ramp's.
MAYBE_A_STEP, SURELY_A_STEP = 2.0, 3.5
# From there on, a finer detail with this share of the coarser one is let off this share of its
# size, which keeps the step sharp.
AS_LARGE, OFF_FOR_A_STEP = 0.65, 0.6
SPIKE_USUALS = 2.5  # A spike is well past what the check calls unusual, which decides the rest.
# In deviations. Gaussian noise seldom reaches the first, and a job that recurs in every part of
# the range, and so is usual, still counts past the second.
LEAST_SPIKE, SURELY_A_SPIKE = 4.2, 8.0
SPIKE_FLANK = 2.3  # A spike takes its neighbours along while they are this many deviations out.
# An average understates a shift that has just begun. So the newest samples stay as they are if they
# all lie so many deviations from the level of so many samples before.
NEWEST, FRESH_SHIFT, FRESH = 3, 3.0, 16
WELL_ABOVE_ZERO = 2.0  # Where all else is this many deviations above 0, a 0 is a dropout.
DIGITS = 1000  # Parts of the noise that stay apart in a computed value. More only cost bytes.

# Finding a rhythm.
MANY_CYCLES = 19.5  # From about 20 in view, a rhythm hides more than it shows.
FEWEST_CYCLES = 5  # Fewer repeat by chance.
ALTERNATION = 2.5  # Samples that are high and low by turns are noise, and no rhythm.
TAMED = 4.0  # Samples are cut off at this many mean distances, so that spikes drown no rhythm.
# Samples a period apart differ by at most this share of the most that nearer ones do. One that was
# removed at the last refresh gets more room, and a few cycles, being alike by chance, get less.
ALIKE, STILL_ALIKE, PLAINLY_ALIKE = 0.5, 0.65, 0.35
DEEP = 0.15  # Against their mean the share may be this much more. Noise that overshoots fails it.
NEARLY_BEST = 0.1  # A rhythm repeats at each multiple of its period, so the first good one wins.
MOST_DRIFT = 0.7  # A shift of level explains at most this share of any difference.
NEARLY_A_DAY = 0.04  # A measured period is off by up to half a sample, or an hour in a day.
KEPT_CYCLE_PARTS = 5  # A wider average than this part of a cycle flattens a rhythm that stays.
# A cycle of fewer samples, whose samples a period apart differ by a larger share, is only jitter.
JITTER_PERIOD, JITTER_UNLIKE = 8, 0.2
# Cycles that differ by more than this share of their swing are no rhythm; or, if it was removed at
# the last refresh, by the second.
MOST_UNEVEN, STILL_UNEVEN = 0.35, 0.45

# What shows under a removed rhythm. A *swing* runs from a usual cycle's lowest to its highest.
EARLY_OR_LATE = 1 / 24  # A cycle may be off by an hour in a day, as when the clocks change.
# One sample is an incident at so many deviations and swings. A rise needs more, since even an
# ordinary peak would look like a spike on the calm line.
INCIDENT_DEVIATIONS, FALL_SWINGS, RISE_SWINGS = 5.0, 0.4, 1.0
OFTEN, BEYOND_OFTEN = 0.95, 3.0  # It also departs three times as far as most samples do.
LASTING_RISE_SWINGS, LASTING_RISE = 0.6, 1 / 6  # Less will do if it lasts this part of a cycle.
LASTING_FALL_SWINGS, LASTING_FALL = 0.3, 1 / 12  # So for a fall, if it leaves only
COLLAPSED = 0.2  # this share of the usual. An outage at night is small beside the noise.
NOTABLE_SWINGS = 0.2  # An incident goes on while it departs by this much.
SHIFT_DEVIATIONS, SHIFT_SWINGS = 6.0, 0.25  # The average is cut at a lasting shift of both sizes.

# Between series.
ORDER_NEIGHBOURS = 1024  # Each is kept in order with this many, which bounds the work in a fleet.
