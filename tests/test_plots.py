import matplotlib.pyplot as plt
import numpy as np
import pytest

import sealbayes as sb


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def line(axes, label):
    return next(line for line in axes.lines if line.get_label().startswith(label))


def test_a_fan_chart_draws_the_projections_numbers(weddell_set):
    future = sb.project(weddell_set, harvest=sb.Quota(40))
    axes = sb.plot.projection(future, below=300)
    assert line(axes, "Projected").get_ydata()[1:] == pytest.approx(future.bands()["median"])
    assert list(line(axes, "Projected").get_xdata()[[0, -1]]) == [2003, 2018]
    assert f"{future.risk(300):.1%}" in axes.get_title("left")
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Year", "Animals")


def test_scenarios_get_a_panel_each_on_one_scale(weddell_set):
    panels = sb.plot.projection(
        sb.project(weddell_set, harvest=[sb.Rate(r) for r in (0, 0.1, 0.3)])
    )
    assert len(panels) == 3
    assert len({panel.get_ylim() for panel in panels}) == 1


def test_counts_are_drawn_in_animals_on_the_given_axes(weddell):
    _, axes = plt.subplots()
    assert sb.plot.fit(sb.Gompertz(counted_share=0.5).fit(weddell, seed=1), axes) is axes
    np.testing.assert_allclose(axes.containers[0][0].get_ydata().astype(float), 2 * weddell.count)
