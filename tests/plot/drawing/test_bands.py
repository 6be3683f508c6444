import holoviews as hv
from matplotlib.colors import to_hex

from sweepkit.plot._drawing.frame import Frame, dimension
from sweepkit.plot._drawing.marks import band


def test_an_error_band_has_its_own_colour_on_paper():
    area = band(Frame(dimension("a"), dimension("b")), [0, 1], [0, 0], [1, 1], "#123456")
    (drawn,) = hv.render(area, backend="matplotlib").axes[0].collections
    assert to_hex(drawn.get_facecolor()[0]) == "#123456"
