"""What the slow twins of the default line share."""

import math

import numpy as np

from clearline.transforms.smoothing.shape import constants as c


def means(series, span):
    return np.lib.stride_tricks.sliding_window_view(series, span).mean(axis=1)


def medians_of_three(series, stride):
    inner = np.median([series[: -2 * stride], series[stride:-stride], series[2 * stride :]], axis=0)
    return np.concatenate([inner[:stride], inner, inner[-stride:]])


def quantile(values, share):
    """Of the absolute values, rounded down to seven bits as the kernel's is."""
    fraction, exponent = math.frexp(np.quantile(np.abs(values), share, method="inverted_cdf"))
    return math.ldexp(math.floor(fraction * 128) / 128, exponent)


def usual_peak(values):
    return np.median([max(part.max(), 0) for part in np.array_split(values, c.PARTS)])


def zigzags(samples, height=None):
    changes = np.diff(samples)
    signs = np.sign(changes) * (np.abs(changes) > c.ROUNDING * (height or np.ptp(samples)))
    turns = signs[1:] * signs[:-1] < 0
    return (turns[:-2] & turns[1:-1] & turns[2:]).sum() > c.ZIGZAGS * len(samples)
