"""No legend covers anything that is drawn."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from places import ROOT
from saved import (
    RELEASED,
    annual_rates,
    changed,
    checked_fragility,
    checked_telm,
    released,
    sensitivities,
    stripes,
)

from telmops.plots import critical, gm_elm, sampling
from telmops.plots.style import panels

pytestmark = pytest.mark.filterwarnings("ignore::telmops.TelmopsWarning")


def legends_of(figure):
    return [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]


def misplaced(figure):
    """How many legends leave the figure, or lie where it has ink without them."""
    figure.set_dpi(60)
    for axes in figure.axes:
        axes.minorticks_off()  # they take most of the time
    figure.get_layout_engine().execute(figure)
    figure.set_layout_engine("none")
    boxes = [legend.get_window_extent() for legend in legends_of(figure)]
    for legend in legends_of(figure):
        legend.set_visible(False)
    figure.canvas.draw()
    ink = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3].min(axis=2) < 250
    inside = [all(figure.bbox.padded(1).contains(*corner) for corner in box.corners()) for box in boxes]
    covers = [ink[int(box.y0) + 1 : int(box.y1), int(box.x0) + 1 : int(box.x1)].any() for box in boxes]
    return inside.count(False) + sum(covers)


def banded():
    table = released("gm_elm").table
    table = table.assign(first_passage_low=table["first_passage"] / 2, first_passage_high=0.9)
    table = pd.concat([table.assign(intensity=s, threshold=[s, s + 0.123]) for s in (1.0, 2.0, 3.0)])
    settings = changed(released("gm_elm"), {"resamples": 20}).provenance["settings"]
    return gm_elm.fragility([("drift", "m", table)], settings, "scale")


def bounded():
    result = checked_telm(0.02)
    bounds = {
        f"{event}_{end}_bound": value
        for event in result.events()
        for end, value in (("lower", 1e-3), ("upper", 1.0))
    }
    return replace(result, table=result.table.assign(**bounds)).plot()


def fourier():
    columns = ["frequency", "critical", *(f"records_{k}" for k in (10, 25, 50, 75, 90))]
    return critical.fourier(pd.DataFrame(np.arange(1.0, 22).reshape(3, 7), columns=columns))


OTHERS = {
    "GM-ELM's fragility": banded,
    "a checked Largest": bounded,
    "Fourier amplitudes": fourier,
    "a checked fragility": lambda: checked_fragility().plot(),
    "sensitivities": lambda: sensitivities().plot(),
    "records": lambda: stripes().plot(beside=stripes()),
    "peaks": lambda: stripes().figures()["peaks"],
    "annual rates": lambda: annual_rates().plot(),
    "the guide": lambda: sampling.guide(pd.DataFrame({"guide": [1, 2], "true": [1, 3]}), pd.Series([2]), "x"),
}


# These two have the plot of Monte Carlo.
@pytest.mark.parametrize("name", sorted(set(RELEASED) - {"importance_sampling", "subset_simulation"}))
def test_in_the_figures_of_stored_results(name):
    figures = {"main": released(name).plot()} | released(name).figures()
    found = {part: misplaced(figure) for part, figure in figures.items() if legends_of(figure)}
    assert found and not any(found.values()), found


@pytest.mark.parametrize("name", OTHERS)
def test_in_the_other_figures(name):
    figure = OTHERS[name]()
    assert legends_of(figure) and not misplaced(figure)


def test_that_check_can_fail():
    figure, (axes,) = panels()
    axes.grid(False)
    axes.plot([0, 1], [0, 1], label="a line")
    axes.legend(loc="center")
    assert misplaced(figure) == 1


def test_no_plot_puts_a_legend_inside_a_panel():
    """For figures that are costly to make, or yet to be written."""
    sources = [path for path in (ROOT / "telmops").rglob("*.py") if path.name != "style.py"]
    calls = [
        line for path in sources for line in re.findall(r"\w*\S?\.legend\(\s*.*", path.read_text("utf-8"))
    ]
    assert (
        calls and [call for call in calls if not re.match(r'(?s)figure\.legend\(.*loc="outside', call)] == []
    )


def test_gm_elm_claims_no_confidence_band():
    assert "resampling scatter (5 to 95 %)" in banded().axes[0].get_legend_handles_labels()[1]
