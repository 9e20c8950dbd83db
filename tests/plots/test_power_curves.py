"""The range of a plot of power."""

import matplotlib.pyplot as plt

import pairprobit as pp


def test_every_curve_reaches_ample_power_by_default():
    """With a rare outcome, a protective effect needs more pairs than a smaller harmful one."""
    ax = pp.plots.power([0.5, -0.6], tau=(-2, 0.5))
    plt.close(ax.figure)
    *curves, _ = ax.lines
    assert [curve.get_ydata()[-1] >= 0.95 for curve in curves] == [True, True]
