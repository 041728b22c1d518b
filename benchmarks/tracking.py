"""Judging a timed motion from its sampled states alone: its limits, and a car that follows it."""

import numpy as np

from dispertio_jax import planning


def over_limits(motion: planning.Timed, limits, dt: float = 0.004) -> float:
    """The largest ratio of a difference quotient to its limit."""
    first = (
        0 if motion.sample(motion.duration + 1).rates[0].round(9).any() else -3 * dt
    )  # It may begin in motion.
    states = np.unwrap(motion.at(np.arange(first, motion.duration + 3 * dt, dt)), axis=0)
    rates, accelerations, jerks = (
        np.diff(states, order, axis=0) / dt**order for order in (1, 2, 3)
    )
    if isinstance(limits, planning.AxisLimits):
        pairs = [(rates, limits.speed), (accelerations, limits.acceleration), (jerks, limits.jerk)]
    else:
        velocity = rates[:, :2] @ (1, 1j) * np.exp(-0.5j * (states[1:, 2] + states[:-1, 2]))
        push = accelerations[:, :2] @ (1, 1j) * np.exp(-1j * states[1:-1, 2])
        pairs = [
            (velocity.real.clip(0), limits.speed),
            (velocity.real.clip(None, 0), limits.reverse_speed or limits.speed),
            (velocity.imag, 1e-3 * limits.speed),  # The wheels do not slip.
            (push.real, limits.acceleration),
            (push.imag, limits.sideways_acceleration),
            (rates[:, 2], limits.turn_rate),
            (accelerations[:, 2], limits.turn_acceleration),
        ]
        if limits.steering_rate:
            pairs.append((np.diff(motion.sample(dt).steering) / dt, limits.steering_rate))
    return max(float((abs(values) / limit).max()) for values, limit in pairs if limit is not None)


def tracking_error(
    motion: planning.Timed, limits: planning.VehicleLimits, dt: float = 0.01
) -> float:
    """How far a bicycle model with these limits strays, with feed-forward and plain feedback."""
    samples = motion.sample(dt)
    places, headings = (
        (samples.states[:, :2] - samples.states[0, :2]) @ (1, 1j),
        np.unwrap(samples.states[:, 2]),
    )
    speeds, lock = (
        (samples.rates[:, :2] @ (1, 1j) * np.exp(-1j * headings)).real,
        abs(samples.steering).max(),
    )
    place, heading, speed, steering, worst = (
        0.01j * np.exp(1j * headings[0]),
        headings[0],
        0.0,
        0.0,
        0.0,
    )
    for k, step in enumerate(np.diff(samples.times)):
        error = (places[k] - place) * np.exp(-1j * heading)
        feedback = 0.3 * error.imag + 1.0 * np.sign(speeds[k]) * (headings[k] - heading)
        wanted = np.clip(samples.steering[k + 1] + feedback, -lock, lock)
        turned = np.clip(
            wanted - steering, -limits.steering_rate * step, limits.steering_rate * step
        )
        faster = np.clip(
            speeds[k + 1] + error.real - speed,
            -limits.acceleration * step,
            limits.acceleration * step,
        )
        metres = (speed + faster / 2) * step
        turn = metres * np.tan(steering + turned / 2) / limits.wheelbase
        place, heading = place + metres * np.exp(1j * (heading + turn / 2)), heading + turn
        speed, steering, worst = speed + faster, steering + turned, max(worst, abs(error))
    return worst
