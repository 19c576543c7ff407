"""The switching Kalman filter behind `switching.smooth`, which runs it in both directions.

Its prediction for each state has two branches, "fresh" and "carried", which meet the data
separately: merging them first would blur the sharp prediction that a correlation near one gives.

u is the observed coefficient, c its noise variance, and p the carried prediction of z. All parts
share one variance, so the likelihoods need only the means of u², p² and u·p over the parts.
Every inner loop runs over the states, in flat arrays, so that the compiler vectorises it.
The kernels take `several`, the number of parts, as None when there is one. The compiler then
leaves out the loops over parts, and a real vector pays nothing for them.
"""

import math

import numpy as np

from divsbl.arrays import Floats
from divsbl.kernel import kernel, scalar

# Fixed, so that the compiler unrolls the loops over states. Levels run within correlations.
LEVELS, CORRELATIONS = 8, 4
STATES = LEVELS * CORRELATIONS
# More parts than this count as this many. They already leave no doubt about the state, and the
# likelihood of more would overflow.
MOST_PARTS = 63
# Exponents are clipped to this range. It is lopsided, so that an impossible state cannot be lifted
# from the one limit back to certainty by the other.
LOWEST_EXPONENT, _HIGHEST_EXPONENT = -200.0, 100.0
_TINY = 1e-100
# Rows of the table of states: √γ, r, the stationary probability, and the probabilities of
# carrying z in from the level above, the same level and the level below.
TABLE_ROWS = 6
SCALE, R, PRIOR, ABOVE, SAME, BELOW = range(TABLE_ROWS)
# Offsets of what a filter keeps for each state. Before u is used: the weights of the two branches,
# and the carried z's variance, p² and u·p. After: the carried branch's weight and variance.
KEPT_ROWS = 7
_FRESH, _CARRIED, _VARIANCE, _PP, _UP, _UPDATED_WEIGHT, _UPDATED_VARIANCE = range(
    0, KEPT_ROWS * STATES, STATES
)


@scalar
def clipped_exp(x: float) -> float:
    """exp(x), clipped, in plain arithmetic so that loops over it vectorise."""
    t = min(max(x, LOWEST_EXPONENT), _HIGHEST_EXPONENT) / 1024
    t = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t / 720)))))
    return ((t**8) ** 8) ** 16


@scalar
def _power(x: float, exponent: int) -> float:
    """x to a whole power of at most `MOST_PARTS`, by repeated squaring."""
    result = 1.0
    for bit in range(6):
        result *= x if exponent >> bit & 1 else 1.0
        x *= x
    return result


@kernel
def filter_chain(
    observed: Floats,
    power: Floats,
    noise: Floats,
    by_level: Floats,
    table: Floats,
    transitions: Floats,
    redrawn: Floats,
    r_stay: float,
    several: int | None,
    backwards: int,
    kept: Floats,
    means: Floats,
    filtered: Floats,
) -> None:
    """One pass along the signal, which fills `kept`, `means` (the p) and `filtered`.

    `by_level` (N, 2·levels) holds the fresh branch's likelihoods, then the logs of their peaks.
    """
    n = len(observed)
    parts = 1 if several is None else several
    counted, each = min(parts, MOST_PARTS), 1 / parts
    # Each state's weight, and that weight times the mean square and each part's mean of z, with a
    # zero on either side so that neighbours need no bounds check.
    weight, second = np.zeros(STATES + 2), np.zeros(STATES + 2)
    first = np.zeros(parts * STATES + 2)
    moved, any_r, share = np.zeros(STATES), np.zeros(LEVELS), np.zeros(STATES)
    likelihood, log_peak = np.zeros(STATES), np.zeros(STATES)
    of_p, of_u = np.zeros(STATES), np.zeros(STATES)
    for s in range(STATES):
        weight[s + 1] = second[s + 1] = table[PRIOR * STATES + s]
    total = 1.0
    for step in range(n):
        j = n - 1 - step if backwards else step
        now, uu, c = kept[j], power[j], noise[j]

        # Move the weights to the next coefficient: first the level, then r.
        for a in range(CORRELATIONS):
            for k in range(LEVELS):
                inflow = 0.0
                for source in range(LEVELS):
                    inflow += weight[a * LEVELS + source + 1] * transitions[source * LEVELS + k]
                moved[a * LEVELS + k] = inflow
        for k in range(LEVELS):
            inflow = 0.0
            for a in range(CORRELATIONS):
                inflow += moved[a * LEVELS + k]
            any_r[k] = inflow
        for a in range(CORRELATIONS):
            chance = redrawn[a]
            for k in range(LEVELS):
                s = a * LEVELS + k
                moved[s] = r_stay * moved[s] + chance * any_r[k]
                likelihood[s], log_peak[s] = by_level[j, k], by_level[j, LEVELS + k]

        # Predict z in the carried branch.
        for s in range(STATES):
            above, same = table[ABOVE * STATES + s], table[SAME * STATES + s]
            below, r = table[BELOW * STATES + s], table[R * STATES + s]
            carried = above * weight[s] + same * weight[s + 1] + below * weight[s + 2]
            square = above * second[s] + same * second[s + 1] + below * second[s + 2]
            share[s] = r / (carried + _TINY * _TINY)
            now[_FRESH + s] = max((moved[s] - carried) / total, _TINY)
            now[_CARRIED + s] = carried / total
            now[_VARIANCE + s] = r * share[s] * square
            now[_PP + s] = now[_UP + s] = 0.0
        for part in range(parts):
            u = observed[j, part]
            for s in range(STATES):
                at = part * STATES + s
                p = table[ABOVE * STATES + s] * first[at] + table[SAME * STATES + s] * first[at + 1]
                p = (p + table[BELOW * STATES + s] * first[at + 2]) * share[s]
                means[j, at] = p
                now[_PP + s] += each * p * p
                now[_UP + s] += each * u * p

        # See u, and merge the branches. The new mean of z is a multiple of p plus one of u.
        total = 0.0
        for s in range(STATES):
            scale, r = table[SCALE * STATES + s], table[R * STATES + s]
            pp, up = now[_PP + s], now[_UP + s]
            variance = 1 - r * r + max(now[_VARIANCE + s] - pp, 0.0)
            precision = 1 / (scale * scale * variance + c)
            sharpness = math.sqrt(precision * (scale * scale + c))
            if several is not None:
                sharpness = _power(sharpness, counted)
            distance = (uu - 2 * scale * up + scale * scale * pp) * precision
            old = now[_CARRIED + s] * sharpness * clipped_exp(log_peak[s] - counted / 2 * distance)
            gain, rest = variance * scale * precision, c * precision
            now[_VARIANCE + s], now[_UPDATED_VARIANCE + s] = variance, variance * rest
            now[_UPDATED_WEIGHT + s] = old
            old_square = rest * (variance + rest * pp + 2 * gain * up) + gain * gain * uu
            precision = 1 / (scale * scale + c)
            new, new_gain = now[_FRESH + s] * likelihood[s], scale * precision
            weight[s + 1] = new + old
            second[s + 1] = new * (c * precision + new_gain * new_gain * uu) + old * old_square
            of_p[s], of_u[s] = old * rest, new * new_gain + old * gain
            total += new + old
        for part in range(parts):
            u = observed[j, part]
            for s in range(STATES):
                at = part * STATES + s
                first[at + 1] = of_p[s] * means[j, at] + of_u[s] * u
        for k in range(LEVELS):
            inflow = 0.0
            for a in range(CORRELATIONS):
                inflow += weight[a * LEVELS + k + 1]
            filtered[j, k] = inflow


@kernel
def combine(
    observed: Floats,
    power: Floats,
    noise: Floats,
    by_level: Floats,
    table: Floats,
    several: int | None,
    kept: Floats,
    means: Floats,
    sums: Floats,
    r_evidence: Floats,
) -> None:
    """Per state: forward prediction × backward prediction ÷ stationary prior × likelihood.

    p is the prediction from the left and q that from the right. z is fresh (0), or carried from
    the left (1), the right (2) or both (3). Each case has a weight w, a mean m and a variance v.
    `sums` (N, 2 + parts, levels) gets each level's weight, and that weight times the mean square
    and times each part's mean of x.
    """
    parts = 1 if several is None else several
    counted, each = min(parts, MOST_PARTS), 1 / parts
    likelihood, pq, visible = np.zeros(STATES), np.zeros(STATES), np.zeros(STATES)
    of_p, of_q, of_u = np.zeros(STATES), np.zeros(STATES), np.zeros(STATES)
    moments = np.zeros((2 + parts) * STATES)
    for j in range(len(observed)):
        uu, c, left, right = power[j], noise[j], kept[0, j], kept[1, j]
        for a in range(CORRELATIONS):
            for k in range(LEVELS):
                likelihood[a * LEVELS + k], pq[a * LEVELS + k] = by_level[j, k], 0.0
        for part in range(parts):
            for s in range(STATES):
                pq[s] += each * means[0, j, part * STATES + s] * means[1, j, part * STATES + s]
        total = 0.0
        for s in range(STATES):
            scale, prior = table[SCALE * STATES + s], table[PRIOR * STATES + s]
            v1, v2 = left[_UPDATED_VARIANCE + s], right[_UPDATED_VARIANCE + s]
            v0, qq, uq = c / (scale * scale + c), right[_PP + s], right[_UP + s]
            # Each mean is a gain times u, plus the rest of its prediction.
            gain0, gain1, gain2 = v0 * scale / c, v1 * scale / c, v2 * scale / c
            rest1, rest2 = 1 - gain1 * scale, 1 - gain2 * scale
            m1m1 = rest1 * (rest1 * left[_PP + s] + 2 * gain1 * left[_UP + s]) + gain1 * gain1 * uu
            m2m2 = rest2 * (rest2 * qq + 2 * gain2 * uq) + gain2 * gain2 * uu
            m1q = rest1 * pq[s] + gain1 * uq
            # m3 mixes m1 and q. A prediction wider than the prior says nothing about z's spread.
            v = min(right[_VARIANCE + s], 1.0)
            shrink = 1 / (v + v1 * (1 - v))
            by_m1, by_q = v * shrink, v1 * shrink
            m3m3 = by_m1 * (by_m1 * m1m1 + 2 * by_q * m1q) + by_q * by_q * qq
            agreement = (m1m1 * (v - 1) + qq * (v1 - 1) + 2 * m1q) * shrink
            sharpness = math.sqrt(shrink)
            if several is not None:
                sharpness = _power(sharpness, counted)
            from_left, fresh_left = left[_UPDATED_WEIGHT + s] / prior, left[_FRESH + s] / prior
            w0 = fresh_left * right[_FRESH + s] * likelihood[s]
            w1, w2 = from_left * right[_FRESH + s], fresh_left * right[_UPDATED_WEIGHT + s]
            w3 = from_left * right[_CARRIED + s] * sharpness * clipped_exp(counted / 2 * agreement)
            weight, of_m1 = w0 + w1 + w2 + w3, w1 + w3 * by_m1
            square = w0 * (v0 + gain0 * gain0 * uu) + w1 * (v1 + m1m1) + w2 * (v2 + m2m2)
            moments[s] = weight
            moments[STATES + s] = (square + w3 * (v1 * by_m1 + m3m3)) * scale * scale
            of_p[s], of_q[s] = of_m1 * rest1 * scale, (w2 * rest2 + w3 * by_q) * scale
            of_u[s] = (w0 * gain0 + of_m1 * gain1 + w2 * gain2) * scale
            visible[s] = weight * scale * gain0
            total += weight
        for part in range(parts):
            u = observed[j, part]
            for s in range(STATES):
                at = part * STATES + s
                carried = of_p[s] * means[0, j, at] + of_q[s] * means[1, j, at]
                moments[2 * STATES + at] = carried + of_u[s] * u
        for row in range(2 + parts):
            for k in range(LEVELS):
                weight = 0.0
                for a in range(CORRELATIONS):
                    weight += moments[row * STATES + a * LEVELS + k]
                sums[j, row, k] = weight / total
        for a in range(CORRELATIONS):
            weight = 0.0
            for k in range(LEVELS):
                weight += visible[a * LEVELS + k]
            r_evidence[j, a] = weight / total
