"""Labels, the options for axes, and what single pictures must make visible."""

import io
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image
from pydantic import ValidationError

from kernels.errors import InputError
from kernels.notices import doubt, note
from service.pictures.canvas import paint
from service.pictures.labels import symbol
from service.pictures.options import PictureOptions
from service.pictures.parts import COLOURS, PAIR, RED
from tests.support import analyse, span, typed


def painted(document, kind="png", **options):
    return paint(document, PictureOptions(**{"width": 600, "height": 400} | options), kind)


def words(document, **options):
    picture = ElementTree.fromstring(painted(document, "svg", **options).content)
    return ["".join(each.itertext()).strip() for each in picture.iter() if each.tag.endswith("text")]


def pixels(painting, colour):
    """Where the first plot has about this colour, as [row from the bottom, column]."""
    image = np.asarray(Image.open(io.BytesIO(painting.content)).convert("RGB")) / 255
    left, top, right, bottom = np.round(np.multiply(painting.plot_area["box"], image.shape[1::-1] * 2)).astype(int)
    return (np.abs(image[top:bottom, left:right] - to_rgb(colour)).max(axis=2) < 0.35)[::-1]


@pytest.fixture(scope="module")
def growth():
    model = typed("ode", {"theta1": "theta1", "y": "-1"}, [1, 5])
    return analyse("trajectory", model=model, time={"end": 10, "step": 1e-4}, check=False)


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("alpha", "α"),
        ("Lambda", "Λ"),
        ("R0", "R₀"),
        ("beta_12", "β₁₂"),
        ("x1(0)", "x₁(0)"),
        ("x_lag2", "x(n − 2)"),
        ("x1_response", "x₁ (response)"),
        ("tau_m", r"τ$_\mathregular{m}$"),
        ("1e3*mu*log10(S)", "1e3*μ*log10(S)"),
        *((word, word) for word in ("alphabet", "covid19", "prey_density", "_x", "x_", "x__1", "x_中")),
    ],
)
def test_names_are_printed_as_in_a_paper(name, label):
    assert symbol(name) == label


def test_a_title_and_labels_stay_as_typed(growth):
    assert {"θ₁", "alpha_1 $x$", r"\beta $", "mu"} <= set(
        words(growth, title="alpha_1 $x$", xlabel=r"\beta $", ylabel="mu")
    )


def test_limits_show_the_detail_of_a_long_series(growth):
    painting = painted(growth, variables="y", xlim="4,4.001", ylim="0.999,1")
    assert (painting.plot_area["x"], painting.plot_area["y"]) == ([4, 4.001], [0.999, 1])
    line = pixels(painting, COLOURS[0])
    rows, columns = np.nonzero(line)
    assert len(set(columns)) > 0.9 * line.shape[1]
    np.testing.assert_allclose(rows / line.shape[0], 1 - columns / line.shape[1], atol=0.02)


def test_a_log_scale_says_what_it_leaves_out(growth):
    assert painted(growth, variables="theta1", yscale="log", xscale="log").notices == []
    (notice,) = painted(growth, view="overlay", yscale="log").notices
    assert (notice.code, "below 0" in notice.text) == ("negatives-not-drawn", True)


def test_points_outside_the_limits_are_not_piled_on_the_edge():
    diagram = analyse("bifurcation", model="logistic", axis=span("r", 2, 2.9, 50))
    assert not pixels(painted(diagram, ylim="0.1,0.4"), "#10243e")[3:-1, 3:-3].any()


@pytest.mark.parametrize("limits", ["5", "a,b", "1,1", "0,inf", "nan,1", "1,2,3", "0,1"])
def test_bad_limits_are_refused(limits):
    with pytest.raises(ValidationError, match="xlim"):
        PictureOptions(xlim=limits, xscale="log")


def test_an_axis_with_nothing_to_show_is_refused():
    below = analyse("trajectory", model=typed("map", {"x": "x"}, [-1]))
    for options in ({"yscale": "log"}, {"ylim": "5,"}):
        with pytest.raises(InputError, match=next(iter(options))):
            painted(below, **options)


@pytest.mark.thorough
def test_a_pdf_embeds_truetype_fonts_and_is_the_same_each_time(growth):
    first, second = (painted(growth, "pdf", variables="y").content for _ in range(2))
    assert first == second
    assert (first[:4], b"/FontFile2" in first, b"/Type3" in first) == (b"%PDF", True, False)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_only_a_character_that_no_font_has_gets_a_warning(growth):
    """Of Matplotlib's own fonts, STIX has the script g, and the usual one does not. U+17000 is Tangut."""
    (notice,) = painted(growth, variables="y", title="\u210a \U00017000").notices
    assert (notice.code, "U+17000" in notice.text, "U+210A" in notice.text) == ("missing-glyphs", True, False)


def test_a_picture_prints_doubts_and_no_notes(growth):
    notices = [*(note("other-note", f"Note {n}.") for n in range(4)), doubt("inaccurate", "A doubt.")]
    printed = " ".join(words(replace(growth, notices=notices), variables="y"))
    assert ("A doubt." in printed, "Note" in printed, "more warning" in printed) == (True, False, False)
    assert "A doubt." not in words(replace(growth, notices=notices), variables="y", warnings=False)


def test_a_panel_with_nothing_above_0_stays_linear_with_a_note():
    mixed = analyse("trajectory", model=typed("map", {"x": "x", "y": "y"}, [1, -1]), time={"end": 3})
    assert [(each.code, each.severity) for each in painted(mixed, yscale="log").notices] == [
        ("axis-stays-linear", "note")
    ]


def test_a_short_cycle_shows_in_a_long_orbit():
    cycle = analyse("trajectory", model="logistic", parameters={"r": 3.2}, time={"end": 9000, "transient": 1000})
    assert pixels(painted(cycle, view="phase"), COLOURS[0]).sum() > 40


@pytest.mark.parametrize("view", ["series", "phase"])
def test_a_response_does_not_hide_the_drive_that_it_equals(view):
    pair = {"kind": "drive-response", "drive": "henon"}
    painting = painted(analyse("trajectory", model=pair, time={"end": 300, "transient": 250}), view=view)
    assert all(pixels(painting, style["color"]).sum() > 50 for style in PAIR)


@pytest.mark.thorough
def test_branches_that_coincide_stay_dashed():
    model = typed("ode", {"x": "x", "y": "y*(a - y^2)*(a - 4*y^2)"}, parameters={"a": 1})
    painting = painted(analyse("thresholds", model=model, axis=span("a", -1, 2)), variables="x", width=1200, height=800)
    assert 0.4 < pixels(painting, RED).any(axis=0).mean() < 0.8


@pytest.mark.thorough
def test_a_control_run_is_cropped_and_shows_no_row_twice():
    body = {"model": typed("ode", {"x": "x"}, [1]), "time": {"end": 100}}
    to_origin, elsewhere = (
        analyse("control", controllers=[{"type": "backstepping", "target": [aim]}], **body) for aim in (0, 2)
    )
    assert ("errors" in words(to_origin), "errors" in words(elsewhere)) == (False, True)
    assert 1 < painted(to_origin).plot_area["x"][1] / to_origin.result["runs"][0]["settling_time"] < 3
