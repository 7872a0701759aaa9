"""The least that Panel can do: one slider and four small plots, with no statistics and every known delay removed."""

import sys

import numpy as np
import panel as pn
import panel_material_ui as pmui
from bokeh.models import ColumnDataSource
from bokeh.plotting import figure

from dashboard.compat.serving import send_without_delay

X = np.linspace(0, 6, 100)


class LiveSlider(pmui.IntSlider):
    _debounce = 0


def page() -> pmui.Page:
    slider = LiveSlider(label="Phase", start=0, end=100, value=0)
    sources = [ColumnDataSource({"x": X, "y": np.sin(X)}) for _ in range(4)]
    plots = [figure(sizing_mode="stretch_both", toolbar_location=None) for _ in sources]
    for plot, source in zip(plots, sources, strict=True):
        plot.line("x", "y", source=source)

    def redraw(event) -> None:
        with pn.io.hold():
            for source in sources:
                source.data["y"] = np.sin(X + event.new).astype(np.float32)

    slider.param.watch(redraw, "value")
    rows = [pn.Row(*pair, sizing_mode="stretch_both") for pair in (plots[:2], plots[2:])]
    shell = pmui.Page(sidebar=[slider], main=[pn.Column(*rows, sizing_mode="stretch_both")], busy_indicator=None)
    with pn.util.edit_readonly(shell):
        shell.busy = False
    return shell


if __name__ == "__main__":
    port = int(sys.argv[sys.argv.index("--port") + 1])
    send_without_delay()
    server = pn.serve(
        {"/": page}, address="127.0.0.1", port=port, websocket_origin="*", show=False, start=False, verbose=False
    )
    server.start()
    print(f"http://127.0.0.1:{server.port}/", flush=True)
    server.io_loop.start()
