"""Generated fleets in which the right answer is known, and scores for what is found in them."""

import numpy as np

SHAPES = ("cyclic", "flat", "rising", "falling", "step up", "step down")

# Each kind of series is a row of (shape, tenths of the range).
LAYOUTS = {
    "halves": [[(a, 5), (b, 5)] for a, b in ((0, 2), (1, 3), (2, 4), (3, 5), (4, 0), (5, 1))],
    "mixed lengths": [
        [(0, 10)],
        [(2, 5), (5, 5)],
        [(4, 2), (0, 3), (3, 5)],
        [(1, 2), (2, 8)],
        [(3, 7), (4, 3)],
        [(5, 4), (1, 3), (0, 3)],
    ],
}


def shape(kind, count, length, random):
    """Lines of one of the six control-chart shapes, each a little shifted and scaled."""
    time = np.linspace(0, 1, length) + random.uniform(-0.02, 0.02, (count, 1))
    step = (time > 0.5) * 1.0
    line = (np.sin(4 * np.pi * time), 0 * time, time, -time, step, -step)[kind]
    return 10 * line * random.uniform(0.9, 1.1, (count, 1)) + random.normal(0, 1, (count, length))


def planted_shapes(layout, each=100, length=400, seed=0):
    """The series, and for each sample the shape that it belongs to.

    With the layout "independent", every series draws a shape for each of three uneven intervals,
    so that hardly any two are alike throughout.
    """
    random = np.random.default_rng(seed)
    count, tenth = 6 * each, length // 10
    matrix, truth = np.empty((count, length)), np.empty((count, length), int)
    if layout == "independent":
        pieces = []
        for start, stop in ((0, 2), (2, 7), (7, 10)):
            rows = random.permutation(count).reshape(6, each)
            pieces += [(rows[kind], kind, start, stop) for kind in range(6)]
    else:
        pieces = [
            (np.arange(each) + index * each, kind, stop - tenths, stop)
            for index, row in enumerate(LAYOUTS[layout])
            for (kind, tenths), stop in zip(row, np.cumsum([size for _, size in row]), strict=True)
        ]
    for rows, kind, start, stop in pieces:
        interval = slice(start * tenth, stop * tenth)
        matrix[rows, interval] = shape(kind, each, (stop - start) * tenth, random)
        truth[rows, interval] = kind
    return matrix, truth


def purity(patterns, truth):
    """The share of grouped samples whose class is the most common in their group at their time."""
    agreeing = grouped = 0
    for pattern in patterns:
        classes = truth[pattern.members, pattern.start : pattern.stop]
        agreeing += np.max([(classes == k).sum(axis=0) for k in np.unique(classes)], axis=0).sum()
        grouped += classes.size
    return agreeing / max(grouped, 1)


def fleet_with_strays(count, length, seed=0):
    """Two modes with a daily swing, and the rows of three strays among them."""
    random = np.random.default_rng(seed)
    swing = 5 * np.sin(np.linspace(0, 4 * np.pi, length))
    matrix = random.choice([25.0, 70.0], (count, 1)) + random.uniform(-4, 4, (count, 1)) + swing
    matrix += random.normal(0, 2, matrix.shape)
    rows = random.choice(count, 3, replace=False).tolist()
    strays = dict(zip(("above", "between", "briefly"), rows, strict=True))
    noise = random.normal(0, 2, (3, length))
    matrix[rows] = np.array([[100], [47], [25]]) + swing + noise
    matrix[strays["briefly"], length // 2 : length // 2 + length // 5] -= 22
    return matrix, strays


def fleet_with_partners(count, length, seed=0):
    """Wandering series. In the interval, row 1 follows row 0 and row 2 mirrors it.

    Row 3 follows it everywhere else, and so is the best match over the whole range.
    """
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(count, length)).cumsum(axis=1)
    start, stop = length // 2, length // 2 + length // 5
    matrix[0] += random.normal(0, 3, length)
    lead, noise = matrix[0, start:stop], random.normal(0, 0.3, (2, stop - start))
    matrix[1, start:stop], matrix[2, start:stop] = 3 * lead + 50 + noise[0], noise[1] - lead
    matrix[3] = matrix[0]
    matrix[3, start:stop] = lead.mean() + noise[0]
    return matrix, (start, stop)
