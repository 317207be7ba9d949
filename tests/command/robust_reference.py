"""The default method in plain matrices, with the labels of docs/equations.md.

It takes a log with no gaps whose currents are means, and a model with no table but the OCV. The two electrodes are given."""

from copy import deepcopy
from itertools import combinations
from types import SimpleNamespace

import numpy as np

C, A, P, N, KNEE, RHO, OFFSET, SLOW, PAST, FADING = range(10)
UNIT = np.eye(10)
FIRST_KNOT, KNOT_STEP, SPLIT_SIGMA, NEGLIGIBLE, SLOTS = -0.2, 0.005, 0.06, 5e-5, 12


def decayed(x):
    return 1 / (1 + x + x**2 / 2 + x**3 / 6)


def student(innovation, variance):
    return (1 + innovation**2 / (5 * variance)) ** -3 / np.sqrt(variance)


def slack(innovation, variance, noise):
    return 4 * max(innovation**2 - variance, 0) + noise / 2


def knee_sigma(s):
    return s.knee_sigma * (s.usual_load_v + 0.02)


class Electrodes:
    def __init__(self, volts, end_v, knee_v):
        self.volts, self.end_v, self.knee_v = volts, end_v, knee_v

    def at(self, which, fullness):
        """(R2), and its slope."""
        place = (fullness - FIRST_KNOT) / KNOT_STEP
        below = int(np.clip(place, 0, self.volts.shape[1] - 2))
        rise_v = self.volts[which, below + 1] - self.volts[which, below]
        return np.array([self.volts[which, below] + rise_v * (place - below), rise_v / KNOT_STEP])

    def ocv(self, positive, negative):
        return self.at(0, positive)[0] + self.at(1, negative)[0]


class Hypothesis:
    def __init__(self, electrodes, settings, soc):
        self.electrodes, self.s, self.weight = electrodes, settings, 1.0
        self.x, self.p = np.array([soc, soc, 1, 1, 0, 1, 0, 0, 0, 0.0]), np.zeros((10, 10))
        self.ends, self.end_slopes = np.array([-soc, 1 - soc]), np.zeros((2, 10))

    def spread(self, direction, variance):
        self.p += variance * np.outer(direction, direction)

    def blur(self, variance):
        self.spread(self.x[P] * UNIT[C] + self.x[N] * UNIT[A], variance)

    def variance(self, slopes):
        return slopes @ self.p @ slopes

    def measure(self, slopes, innovation, noise):
        gain = self.p @ slopes / (self.variance(slopes) + noise)
        self.x, self.p = self.x + gain * innovation, self.p - np.outer(gain, slopes @ self.p)

    def settle(self):
        """(R3)"""
        x = self.x
        x[[P, N]], x[RHO] = np.clip(x[[P, N]], 1 / 1.6, 20), max(x[RHO], 0.05)
        for end, charge in enumerate(self.ends):
            low, high = charge - 0.5, charge + 0.5
            for _ in range(16):
                volts, slopes = np.transpose([self.electrodes.at(n, x[n] + x[P + n] * charge) for n in (0, 1)])
                slopes = np.maximum(slopes, 1e-4)
                move = (self.electrodes.end_v[end] - volts.sum()) / (slopes @ x[[P, N]])
                low, high = (charge, high) if move > 0 else (low, charge)
                charge = charge + move if low <= charge + move <= high else (low + high) / 2
                if abs(move) < KNOT_STEP / 2:
                    break
            self.ends[end], self.end_slopes[end, :2] = charge, -slopes / (slopes @ x[[P, N]])

    def end(self, which):
        slopes = self.end_slopes[which].copy()
        slopes[[P, N]], slopes[KNEE] = slopes[:2] * self.ends[which], 1 - which
        return self.ends[which] + (1 - which) * self.x[KNEE], slopes

    def capacity(self):
        """(R4)"""
        (empty, by_empty), (full, by_full) = self.end(0), self.end(1)
        return full - empty, by_full - by_empty

    def soc(self):
        (full, by_full), (capacity, by_capacity) = self.end(1), self.capacity()
        return 1 - full / capacity, (full * by_capacity / capacity - by_full) / capacity

    def sum_up(self):
        self.settle()
        marks = self.soc(), self.capacity(), (self.x[A], UNIT[A]), (self.x[OFFSET], UNIT[OFFSET])
        self.marks, self.mark_variances = np.transpose([(value, self.variance(slopes)) for value, slopes in marks])

    def wear(self, loss, variance, only_shrinks=False):
        """(R5)"""
        s, x, lithium = self.s, self.x, np.exp(-loss)
        share, growth = (1, 1) if only_shrinks else (s.electrode_share, s.resistance_growth)
        electrode = 1 - share * (1 - lithium)
        x[C], x[A] = 1 - (1 - x[C]) * lithium / electrode, x[A] * lithium / electrode
        x[[P, N]] /= electrode
        x[RHO] *= 1 + growth * (1 - lithium)
        self.ends *= lithium
        slide = (1 - x[C]) * UNIT[C], -x[A] * UNIT[A]
        own = [x[P + n] * UNIT[P + n] - slide[n] for n in (0, 1)]
        self.spread(sum(slide) + share * sum(own) + growth * UNIT[RHO], variance)
        sigmas = s.share_sigma, s.share_sigma, knee_sigma(s), s.growth_sigma
        for direction, sigma in zip([*own, UNIT[KNEE], UNIT[RHO]], sigmas):
            self.spread(direction, 0 if only_shrinks else sigma**2 * (variance + loss**2))

    def losses(self):
        """A row each for the lithium and the two electrodes: the value, and then its slopes."""
        c, a, p, n = self.x[:4]
        lithium = a / n + (1 - c) / p
        by_lithium = np.array([1 / p, -1 / n, (1 - c) / p**2, a / n**2]) @ UNIT[:4] / lithium
        return np.r_[-np.log(lithium), by_lithium], np.r_[np.log(p), UNIT[P] / p], np.r_[np.log(n), UNIT[N] / n]

    def forget(self, share):
        """(R12)"""
        s, widening = self.s, np.where(np.arange(10) <= OFFSET, (1 - share) ** -0.5, 1)
        self.p *= np.outer(widening, widening)

        def recall(apart, sigma):
            surprise = apart[0] ** 2 / ((sigma + 1e-4) ** 2 + self.variance(apart[1:]))
            self.measure(apart[1:], -apart[0], (sigma + 1e-4) ** 2 / share)
            return surprise

        lithium = self.losses()[0]
        wear = max(abs(lithium[0]), np.log(self.x[[P, N]].max())) + np.sqrt(self.variance(lithium[1:]))
        lithium[0] -= s.capacity_sigma
        surprise = recall(lithium, (s.loss_reach if lithium[0] > 0 else 0.6) * s.capacity_sigma)
        for electrode in 1, 2:
            surprise += recall(self.losses()[electrode] - s.electrode_share * self.losses()[0], s.share_sigma * wear)
        surprise += recall(np.r_[self.x[KNEE], UNIT[KNEE]], knee_sigma(s) * wear)
        growth = np.r_[self.x[RHO] - 1, UNIT[RHO]] - s.resistance_growth * self.losses()[0]
        sigma = s.resistance_sigma + s.growth_sigma * wear + 1e-4
        wider = max((max(growth[0], 0) / sigma) ** 2 - 3, 1)
        surprise += np.log(wider) + recall(growth, sigma * np.sqrt(wider) - 1e-4)
        offset_variance = s.rest_offset_c**2 + min(self.x[OFFSET] ** 2 + self.p[OFFSET, OFFSET], s.offset_sigma**2)
        surprise += np.log(offset_variance / s.rest_offset_c**2) + self.x[OFFSET] ** 2 / offset_variance
        self.measure(UNIT[OFFSET], -self.x[OFFSET], offset_variance / share)
        self.weight = self.weight ** (1 - share) * np.exp(-share * min(surprise / 2, 20))
        self.sum_up()

    def shear(self, charge, hours):
        f = np.eye(10)
        f[C, P] = f[A, N] = charge
        f[:2, OFFSET] = -self.x[[P, N]] * hours
        self.p = f @ self.p @ f.T

    def predict(self, seen):
        """(R6)"""
        mischarge = self.x[OFFSET] * seen.flowing_hours
        self.x[:2] += self.x[[P, N]] * (seen.charge - mischarge)
        self.ends -= seen.charge - mischarge
        self.shear(seen.usual_charge - mischarge, seen.flowing_hours)
        self.blur(seen.count_variance)
        fading = decayed(
            abs(seen.charge) / seen.capacity / self.s.curve_length + 3600 * seen.hours / self.s.slow_time_s
        )
        kept = np.r_[np.ones(7), seen.slow_kept, seen.past_kept, fading]
        self.x, self.p = self.x * kept, self.p * np.outer(kept, kept) + (1 - fading**2) * np.diag(UNIT[FADING])

    def line(self, seen, at=None, variances=None):
        """(R7) to (R9)"""
        s, x, model = self.s, self.x, seen.model
        at, variances = (x[:2], np.diag(self.p)[:2]) if at is None else (at, variances)
        reach = np.sqrt(3 * (variances + s.secant**2) + (seen.width * x[[P, N]]) ** 2 / 4)
        below, here, above = (
            [self.electrodes.at(n, at[n] + side * reach[n])[0] for n in (0, 1)] for side in (-1, 0, 1)
        )
        bend, slopes = np.add(above, below) - 2 * np.array(here), np.subtract(above, below) / (2 * reach)
        electrodes_v, per_charge = np.sum(here + bend / 6), slopes @ x[[P, N]] + 1e-6
        load_v = model.ohm @ seen.currents + x[SLOW]
        open_v = seen.voltage - model.hysteresis_v * (seen.hysteresis + x[PAST]) - x[RHO] * load_v
        on_knee_v = max(self.electrodes.knee_v - min(open_v, electrodes_v), 0)
        errors = s.rest_error_v, s.curve_error * model.error_v, s.wear_error_v * (1 - seen.capacity)
        fading = seen.error_scale * np.sum(np.square([*errors, s.slow_load * seen.resistance * load_v]))
        fading += (s.knee_error * on_knee_v) ** 2 + (s.secant * per_charge * seen.capacity) ** 2
        return SimpleNamespace(
            slopes=np.r_[slopes, 0, 0, 0, load_v, 0, x[RHO], model.hysteresis_v, np.sqrt(fading)],
            innovation=open_v - electrodes_v + slopes @ (at - x[:2]) - np.sqrt(fading) * x[FADING],
            noise=s.voltage_noise_v**2 / seen.rows + s.white_share**2 * fading + np.sum(bend**2) / 18,
            bends=bend**2 / 18,
            open_v=open_v,
            per_charge=per_charge,
        )

    def update(self, seen):
        """(R10)"""
        at, variances, line = self.x[:2], np.diag(self.p)[:2], self.line(seen)
        for again in range(4):
            variance, covariance = self.variance(line.slopes) + line.noise, (self.p @ line.slopes)[:2]
            answer = self.x[:2] + covariance / variance * line.innovation
            has_moved = np.any((answer - at) ** 2 > variances + self.s.secant**2)
            if again == 3 or not (has_moved or not again and line.bends.sum() > line.noise / 4):
                break
            at, variances = answer, np.diag(self.p)[:2] - covariance**2 / variance
            line = self.line(seen, at, variances)
        self.square, explained = line.innovation**2 / variance, variance - line.noise
        tempered = variance * max((5 + self.square) / 6, 1)
        self.measure(line.slopes, line.innovation, tempered - explained)
        self.x[SLOW] += seen.model.ohm[-1] * seen.currents[-1]
        self.weight *= student(line.innovation, variance)
        self.residual_v, self.per_charge = line.innovation * (1 - explained / tempered), line.per_charge

    def copy(self, weight):
        twin = deepcopy(self, {id(self.electrodes): self.electrodes, id(self.s): self.s})
        twin.weight = weight
        return twin

    def children(self, seen, line, along, has_moved):
        sigma, (soc, by_soc) = np.sqrt(self.p[along, along]), self.soc()
        direction = self.p[along] / sigma
        low, high = np.clip(np.array([-soc, 1 - soc]) / max(direction @ by_soc, 1e-6), [-3, 0], [0, 3])
        count = int(np.clip((high - low) * sigma / (1.5 * SPLIT_SIGMA) + 1, 3, 7))
        step = (high - low) / count
        places, variance = low + step * (np.arange(count) + 0.5), min(step, 1) ** 2 / 4
        shares = decayed(places**2 / 2 / (1 - variance))
        leeway_v = 3 * (line.slopes[FADING] + 0.2 * seen.resistance * abs(line.slopes[RHO]) + line.slopes[PAST])
        for n, place in enumerate(places):
            edges = np.array(
                [self.electrodes.ocv(*(self.x + (place + side) * direction)[:2]) for side in (-step, step)]
            )
            if n and min(edges) > line.open_v + leeway_v or n + 1 < count and max(edges) < line.open_v - leeway_v:
                continue
            child = self.copy(self.weight * shares[n] / shares.sum())
            child.x += place * direction
            child.spread(direction, variance - 1)
            if has_moved:
                charge = place * direction[along] / child.x[P + along]
                child.shear(charge, 0)
                child.ends -= charge
            child.settle()
            yield child


def distance(a, b):
    """(R11)"""
    total = a.mark_variances + b.mark_variances + 1e-8
    return np.sum((a.marks - b.marks) ** 2 / total + ((a.mark_variances - b.mark_variances) / total) ** 2)


def merge_nearest(mixture, within):
    pairs = [pair for pair in combinations(mixture, 2) if distance(*pair) < within]
    if pairs:
        nearest = min(pairs, key=lambda pair: distance(*pair) * min(pair[0].weight, pair[1].weight))
        other, kept = sorted(nearest, key=lambda h: h.weight)
        share, apart = other.weight / (kept.weight + other.weight), other.x - kept.x
        kept.p += share * (other.p - kept.p + (1 - share) * np.outer(apart, apart))
        kept.x += share * apart
        kept.square += share * (other.square - kept.square)
        kept.weight += other.weight
        kept.sum_up()
        mixture.remove(other)
    return bool(pairs)


def give_slot(h, done, *others):
    """There is room for only so many at once, and they are taken in the order of their places."""
    if len(done) + len(others) == SLOTS:
        merge_nearest(done, np.inf)
    h.slot = min(set(range(SLOTS)) - {other.slot for other in (*done, *others)})


def reduce(mixture):
    mixture[:] = [h for h in mixture if h.weight > NEGLIGIBLE * max(h.weight for h in mixture)]
    while merge_nearest(mixture, np.inf if len(mixture) > 8 else 0.6):
        pass
    total = sum(h.weight for h in mixture)
    for h in mixture:
        h.weight /= total
    return max(mixture, key=lambda h: h.weight)


def seed(electrodes, s, kind, soc):
    """(R14): a kind's odds, the mean and the sigma of its loss and of its shrinkage, and its further resistance."""
    odds, *losses, more_resistance = [
        (s.new_odds, 0, 0.13, 0, 0.13, 0),
        (1, 1, 0.75, 0, 0.13, 0),
        (0.2, 1, 0.75, 0, 2, 0),
        (0.05, 1, 0.75, 5, 3, 0),
        (0.6, 3, 1.5, 0, 0.13, 0),
        (0.2, 7, 3, 0, 0.13, 0),
        (0, 1.5, 1, 0, 0.13, 1.5),
    ][kind]
    h = Hypothesis(electrodes, s, soc)
    loss, loss_sigma, shrinkage, shrinkage_sigma = s.capacity_sigma * np.array(losses)
    h.weight = odds
    h.x[RHO] += more_resistance
    h.p += np.diag([0, 0, 0, 0, 0, np.hypot(s.resistance_sigma, 0.75 * more_resistance), 0, 0, 1, 1]) ** 2
    h.wear(loss, loss_sigma**2)
    h.wear(shrinkage, shrinkage_sigma**2, True)
    h.sum_up()
    return h


def first_offset(s, reading_c):
    """A row each for a sound sensor and a faulty one; a column each for a true current and a rest."""
    noise, prior = s.rest_offset_c**2, np.array([[s.rest_offset_c], [s.offset_sigma]]) ** 2
    gain = prior / (prior + noise) * [0, 1]
    density = np.exp(-(reading_c**2) / 2 / (prior + noise)) / np.sqrt(2 * np.pi * (prior + noise))
    weights = np.array([[1], [s.fault_odds]]) * density ** [0, 1]
    mean = np.average(gain * reading_c, weights=weights)
    return mean, np.average((1 - gain) * prior + (gain * reading_c - mean) ** 2, weights=weights)


def first_hypotheses(electrodes, s, soc, reading_c):
    starts = [(kind, soc, s.start_sigma, 1) for kind in range(6)]
    starts += [(kind, 1.0, 0.007, decayed(((1 - soc) / s.start_sigma) ** 2 / 2)) for kind in (0, 1) if reading_c < 0.1]
    for slot, (kind, start, sigma, share) in enumerate(starts):
        h = seed(electrodes, s, kind, start)
        h.weight, h.slot = h.weight * share, slot
        h.x[OFFSET], h.p[OFFSET, OFFSET] = first_offset(s, reading_c)
        h.blur((sigma * h.marks[1]) ** 2)
        yield h


class Learner:
    def __init__(self, electrodes, settings, soc, reading_c):
        self.electrodes, self.s, self.suspicions, settings.usual_load_v = electrodes, settings, 0, 0
        self.mixture = list(first_hypotheses(electrodes, settings, soc, reading_c))
        self.error_scale, self.square, self.unforgotten, self.unquestioned, self.bins = 1, 0, 0, 0, 0
        self.counts = [SimpleNamespace(soc=0, charge=0, variance=1, hours=0, overrun=0, given=0) for _ in range(2)]
        self.met = set()  # the rarer steps that a log has led to

    def observe(self, seen):
        waiting, done, heaviest = sorted(self.mixture, key=lambda h: h.slot), [], 0
        while waiting:
            h = waiting.pop(0)
            h.predict(seen)
            h.p[SLOW, SLOW] += 0 if self.bins else (seen.load_a * seen.model.ohm[-1] / 2) ** 2
            stories = [(h, not self.bins)]
            if self.square > 9 and 2e-4 * h.weight > NEGLIGIBLE:
                twin = h.copy(2e-4 * h.weight)
                give_slot(twin, done, h, *waiting)
                h.weight -= twin.weight
                twin.blur((0.3 * h.marks[1]) ** 2)
                twin.p += np.diag(UNIT[PAST] + UNIT[FADING])
                stories.append((twin, True))
            while stories:
                story, has_moved = stories.pop(0)
                line = story.line(seen)
                along = int(has_moved or line.bends[1] > line.bends[0])
                splits = (has_moved or line.bends.sum() > line.slopes[FADING] ** 2) and story.p[
                    along, along
                ] > SPLIT_SIGMA**2
                for child in story.children(seen, line, along, has_moved) if splits else [story]:
                    if splits:
                        give_slot(child, done, story, *(twin for twin, _ in stories), *waiting)
                    child.update(seen)
                    heaviest = max(heaviest, child.weight)
                    if child.weight > NEGLIGIBLE * heaviest:
                        child.sum_up()
                        done.append(child)
        self.mixture = done

    def distance_to_end(self, best, seen, end):
        s, side = self.s, 2 * end - 1
        load_v = max(best.x[RHO], 1) * (seen.model.ohm @ seen.last_currents + best.x[SLOW])
        open_v = seen.last_voltage - load_v - seen.model.hysteresis_v * seen.last_hysteresis
        aways = np.array([0.1, 0.05, 0.025, 0.0125, 0])
        beyond_v = np.array([side * (open_v - self.electrodes.ocv(soc, soc)) for soc in end - side * aways])
        return np.interp(0, -beyond_v, aways) if beyond_v[0] > s.end_error_v + s.end_load * abs(load_v) else None

    def reach_end(self, best, seen, end):
        """(R13)"""
        s, side, here, other = self.s, 2 * end - 1, self.counts[end], self.counts[1 - end]
        last_a = side * seen.last_currents[0]
        is_steady = last_a > 0 and side * seen.usual_a > max(seen.load_a, last_a) / 2
        if self.bins and not is_steady or (away := self.distance_to_end(best, seen, end)) is None:
            return False
        away, is_new = away / min(best.marks[1], 1), here.variance > 0.2 * s.count_noise**2
        if here.variance < (s.away_sigma * away) ** 2:
            away = min(away, max(side * (end - here.soc - here.charge - seen.last_charge), 0) + 0.007)
        soc = end - side * max(away - 0.007, 0)
        overrun = max(here.overrun + side * (here.charge + seen.last_charge), 0) if here.variance < 0.01 else 0
        span = soc - other.soc
        counted = (other.charge + seen.last_charge) / span if span else 0
        counted = min(counted, 1.014 * other.given) if end and other.given else counted
        noise = other.variance + (s.rest_offset_c * other.hours) ** 2
        noise += counted**2 * (0.007**2 / 2 + (s.away_sigma * (1 - abs(span))) ** 2)
        is_count = counted > 0.05 and noise < (0.04 * min(counted, 1)) ** 2
        for h in self.mixture:
            if is_count:
                self.met.add("count")
                (capacity, slopes), variance = h.capacity(), h.mark_variances[1] + noise
                h.spread(UNIT[KNEE], slack(counted - capacity, variance, noise))
                h.measure(slopes, counted - capacity, noise)
                h.spread(UNIT[KNEE], (s.count_wear * (1 - counted) * counted) ** 2)
                h.weight *= student(counted - capacity, variance) if is_new else 1
                h.sum_up()
            if is_count or end and overrun < 0.1:
                (charge, slopes), end_noise = h.end(end), (0.007**2 + (s.away_sigma * away) ** 2) * h.marks[1] ** 2
                innovation, variance = (
                    seen.last_charge + (end - soc) * h.marks[1] - charge,
                    h.variance(slopes) + end_noise,
                )
                h.blur(slack(innovation, variance, end_noise))
                h.measure(slopes, innovation, end_noise)
                h.weight *= student(innovation, variance) if is_new and not is_count else 1
                h.sum_up()
        given = counted if is_count else here.given * (abs(here.charge) < 0.1)
        vars(here).update(soc=soc, charge=-seen.last_charge, variance=0, hours=0, overrun=overrun, given=given)
        return True

    def suspect_change(self, best):
        """(R14)"""
        s, usual = self.s, self.s.capacity_sigma
        worn, halved = best.copy(s.sudden_share), best.copy(s.sudden_share / 10)
        worn.wear(usual, 2 * usual**2)
        worn.wear(0, usual**2, True)
        worn.spread(UNIT[OFFSET], s.offset_sigma**2 / 4)
        halved.wear(5 * usual, 9 * usual**2, True)
        other = seed(self.electrodes, s, 6 - self.suspicions % 3, best.marks[0])
        for n in OFFSET, SLOW, PAST:
            other.x[n], other.p[n, n] = best.x[n], best.p[n, n]
        other.weight, self.suspicions = 2 * s.sudden_share, self.suspicions + 1
        other.blur((best.mark_variances[0] + usual**2) * other.marks[1] ** 2)
        for h in worn, halved, other:
            h.sum_up()
            give_slot(h, self.mixture)
            self.mixture.append(h)
        self.met.add("change")

    def learn(self, seen):
        """Gives the heaviest hypothesis, and whether the cell is at its empty end."""
        s, seen.error_scale, is_emptying = self.s, self.error_scale, False
        s.usual_load_v += min(seen.swing, 1) * (seen.load_a * seen.model.ohm.sum() - s.usual_load_v)
        self.unforgotten += seen.swing / seen.capacity
        if self.unforgotten >= 0.4:
            for h in self.mixture:
                h.wear(0, s.capacity_walk**2 * self.unforgotten)
                h.forget(1 - decayed(min(self.unforgotten / s.memory_swings, 1)))
            self.unforgotten = 0
        self.observe(seen)
        best, self.square = reduce(self.mixture), sum(h.weight * h.square for h in self.mixture)
        lesson = s.noise_learning * min(seen.swing / 0.05, 1) * (min(self.square, 9) / s.usual_square - 1)
        self.error_scale = np.clip(self.error_scale * (1 + lesson), 1, 100)
        for count in self.counts:
            count.charge += seen.charge
            count.hours += seen.flowing_hours
            count.variance += seen.count_variance
        for end in 0, 1:
            if self.reach_end(best, seen, end):
                best, is_emptying = reduce(self.mixture), not end
        self.unquestioned += seen.swing / seen.capacity
        if self.unquestioned > 0.4 and self.square + best.x[FADING] ** 2 > 3.3:
            self.unquestioned = 0
            self.suspect_change(best)
            best = reduce(self.mixture)
        self.bins += 1
        return best, is_emptying

    def moments(self, of):
        """(R15)"""
        weights, (means, variances) = [h.weight for h in self.mixture], np.transpose([of(h) for h in self.mixture])
        mean = np.dot(weights, means)
        return mean, np.dot(weights, variances + (means - mean) ** 2)


def run(description, electrodes, settings, log, first_soc):
    """The SOC, the capacity and its sigma after each row, and the rarer steps that were met."""
    s, capacity_ah = SimpleNamespace(**settings), description["capacity_ah"]
    model = SimpleNamespace(
        ohm=np.array([description["r0_ohm"], *(pair["r_ohm"] for pair in description["rc"])]),
        hysteresis_v=description["hysteresis"]["voltage_v"],
        error_v=description["voltage_error_v"],
    )
    taus_s, rate = np.array([*(pair["tau_s"] for pair in description["rc"]), 200]), description["hysteresis"]["rate"]
    last_a = log["current"][0]
    learner, found, rows, weights = Learner(electrodes, s, first_soc, last_a / capacity_ah), [], [], []
    lagged, hysteresis = np.full(len(taus_s), last_a / 2), np.clip(last_a / (0.02 * capacity_ah), -1, 1)
    totals, opening = (
        np.zeros(5),
        np.zeros(5),
    )  # charge, swing, variance, hours of flow and hours, from the last bin's mean
    capacity = best_capacity = ratio = 1
    slow_a = usual_c = base_v = per_charge = bin_charge = bin_hours = 0
    for dt_s, current, voltage in zip(np.diff(log["time"], prepend=log["time"][0]), log["current"], log["voltage"]):
        hours = dt_s / 3600  # (R1)
        charge, miscount = current * hours / capacity_ah, s.sampling_noise * (current - last_a) * hours / capacity_ah
        tapers = 0 < current < last_a
        totals, last_a = totals + [charge, abs(charge), miscount**2, hours * (charge != 0), hours], current
        lagged = current + (lagged - current) * np.exp(-dt_s / taus_s)
        hysteresis += (np.sign(charge) - hysteresis) * -np.expm1(-rate / best_capacity * abs(charge))
        currents = np.r_[current, lagged[:-1]]
        rows.append(np.r_[totals, voltage, hysteresis, current**2, currents])
        weights.append(np.clip(dt_s, 1e-3, 60))
        load_v = ratio * model.ohm @ currents
        miss_v = voltage - (base_v + per_charge * totals[0] + model.hysteresis_v * hysteresis + load_v)
        leaps = abs(miss_v) > 0.05 + abs(load_v) / 4 and abs(current - lagged[-1]) <= 0.3 * abs(current)
        ends_charge = tapers and current < lagged[-1] / 2 and sum(weights) >= 60
        if leaps or ends_charge or abs(totals[0] - opening[0]) > bin_charge or totals[4] - opening[4] >= bin_hours:
            mean = np.average(rows, 0, weights)
            seen = SimpleNamespace(
                **dict(zip("charge swing miscount flowing_hours hours voltage hysteresis".split(), mean))
            )
            seen.model, seen.capacity, seen.resistance, seen.rows = model, capacity, ratio, len(rows)
            seen.width, seen.load_a = abs(totals[0] - opening[0]) * (1 - 1 / len(rows)), np.sqrt(mean[7])
            seen.count_variance = seen.miscount + s.count_noise**2 * seen.swing
            seen.slow_kept = decayed(3600 * seen.hours / taus_s[-2])
            seen.past_kept = decayed(seen.swing * rate / best_capacity)
            seen.currents, slow_a = np.r_[mean[8:-1], mean[-1] - seen.slow_kept * slow_a], mean[-1]
            seen.last_currents = np.r_[currents[:-1], currents[-1] - slow_a]
            usual = usual_c * seen.flowing_hours
            noisy = seen.miscount / (seen.miscount + (0.3 * usual) ** 2 + 1e-6)
            usual_c += (seen.charge - usual) / (seen.flowing_hours + 0.25)
            seen.usual_charge, seen.usual_a = seen.charge + noisy * (usual - seen.charge), usual_c * capacity_ah
            totals = opening = totals - mean[:5]
            seen.last_charge, seen.last_voltage, seen.last_hysteresis, rows, weights = (
                totals[0],
                voltage,
                hysteresis,
                [],
                [],
            )
            best, is_emptying = learner.learn(seen)
            (soc, _), (capacity, variance), _, (offset_c, _) = (
                learner.moments(lambda h, n=n: (h.marks[n], h.mark_variances[n])) for n in range(4)
            )
            ratio, per_charge = learner.moments(lambda h: (h.x[RHO], 0))[0], best.per_charge
            base_v = (
                seen.voltage - best.residual_v - model.hysteresis_v * seen.hysteresis - ratio * model.ohm @ mean[8:]
            )
            best_capacity, widest = best.marks[1], 0.05 * best.marks[1]
            bin_charge = np.clip(0 if is_emptying else 0.07 / per_charge, 0.08 * widest, widest)
            bin_hours = min(3 * bin_hours if learner.bins > 1 else s.window_s / 3600, 1)
        counted = (totals[0] - offset_c * totals[3]) / capacity
        sigma = np.hypot(np.sqrt(variance), s.sigma_floor * capacity)
        found.append((np.clip(soc + counted, -0.015, 1.015), capacity * capacity_ah, sigma * capacity_ah))
    return np.transpose(found), learner.met
