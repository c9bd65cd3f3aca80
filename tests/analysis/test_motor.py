"""The oracle is scipy.signal, on fine grids."""

import numpy as np
import pytest
import scipy.signal

import jaxcirc as jc

TUNED, UNSTABLE = [20, 5.34428, 3.5409], [0.001, 20, 0.001]


def systems(gains, ra=0.4, k=0.015, j=0.0004):
    """The open loop, the closed loop, and the speed's answer to a torque."""
    plant = np.polyadd(np.polymul([2.7, ra], [j, 0.0022]), [k * 0.05])
    forward, lag = k * np.trim_zeros(np.array(gains)[[2, 0, 1]], "f"), np.polymul(plant, [1, 0])
    closed = np.polyadd(lag, forward)
    return (forward, lag), (forward, closed), ([-2.7, -ra, 0], closed)


def expected(loops, load, end):
    times, frequencies = np.linspace(0, end, 20_001), np.geomspace(1e-3, 1e4, 100_001)
    speed, dip = (scipy.signal.step(loop, T=times)[1] for loop in loops[1:])
    (_, gain, phase), (_, closed_gain, _) = (scipy.signal.bode(x, frequencies) for x in loops[:2])
    return [
        100 * max(speed.max() - 1, 0),
        times[speed >= 0.9][0] - times[speed >= 0.1][0],
        times[abs(speed - 1) > 0.02][-1],
        abs(load * dip).max(),
        times[abs(load * dip) > 0.02][-1],
        frequencies[closed_gain < -3][0],
        -gain[phase < -180][0] if phase.min() < -180 else np.inf,
        180 + phase[gain < 0][0],
    ]


@pytest.mark.quick
@pytest.mark.parametrize(("gains", "end"), [(TUNED, 2.5), ([5, 5, 0.5], 5), ([0.2, 1, 0], 150)])
def test_the_table_agrees_with_scipy(gains, end):
    table = jc.analysis.motor_table({"a": gains}, load=0.02, inertia=0.0003).loc["a"]
    for scenario, ra, k in [("nominal", 0.4, 0.015), ("Ra +50%, K -40%", 0.6, 0.009)]:
        oracle = expected(systems(gains, ra, k, j=0.0003), 0.02, end)
        np.testing.assert_allclose(table.loc[scenario], oracle, rtol=5e-3, atol=1e-3)


def test_a_faster_motor_has_the_same_table_in_other_units():
    fast = jc.analysis.motor_table([5, 5e4, 0.5e-4], inductance=2.7e-4, inertia=4e-8)
    scales = [1, 1e4, 1e4, 1, 1e4, 1e-4, 1, 1]
    np.testing.assert_allclose(fast * scales, jc.analysis.motor_table([5, 5, 0.5]), rtol=1e-5)


def test_loops_that_are_unstable_or_keep_an_error():
    gains = {"unstable": UNSTABLE, "P": [1, 0, 0]}
    unstable, plain = jc.analysis.motor_table(gains).xs("nominal", level="scenario").to_numpy()
    assert np.isnan(unstable[:6]).all()
    assert (unstable[6:] < 0).all()
    # P alone gives a system of second order, which never makes up for a load.
    damping = (2.7 * 0.0022 + 0.4 * 0.0004) / 2 / np.sqrt(2.7 * 0.0004 * (0.00163 + 0.015))
    assert plain[0] == pytest.approx(100 * np.exp(-np.pi * damping / np.sqrt(1 - damping**2)), 1e-4)
    assert plain[4] == np.inf
    lines = jc.analysis.plot_motor(gains).axes[0].lines
    assert max(abs(line.get_ydata()).max() for line in lines) < 5  # so that both can be seen


def test_the_plot_shows_scipys_responses():
    step, load, gain, phase, changed, *_ = jc.analysis.plot_motor([5, 5, 0.5], load=-1).axes
    open_loop, closed, loaded = systems([5, 5, 0.5])
    weaker = systems([5, 5, 0.5], ra=0.2, k=0.009)[1]
    for panel, loop, sign in [(step, closed, 1), (load, loaded, -1), (changed, weaker, 1)]:
        times, values = panel.lines[0].get_xydata()[::100].T
        np.testing.assert_allclose(sign * values, scipy.signal.step(loop, T=times)[1], atol=1e-8)
    _, *bode = scipy.signal.bode(open_loop, gain.lines[0].get_xdata())
    np.testing.assert_allclose([gain.lines[0].get_ydata(), phase.lines[0].get_ydata()], bode)


@pytest.mark.parametrize(
    ("gains", "given", "message"),
    [
        ([1, 2], {}, r"gains must be \(Kp, Ki, Kd\)"),
        ([1, -2, 3], {}, "at least 0"),
        ({"a": [0, 0, 1]}, {}, "Kp or Ki above 0"),
        (TUNED, {"inertia": 0}, "inertia must be finite and above 0"),
        (TUNED, {"inertya": 1}, "Did you mean 'inertia'"),
        (TUNED, {"load": np.nan}, "load"),
    ],
)
def test_bad_arguments(gains, given, message):
    with pytest.raises(ValueError, match=message):
        jc.analysis.motor_table(gains, **given)
