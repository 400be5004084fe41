from mac.protocols import Periodic


def hold_frames(station, rng, period, offset, subframes):
    yield from Periodic(period, 0, offset, subframes).attempts(station, rng)
