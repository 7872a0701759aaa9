// Shortcuts through Bokeh's painting. The methods are private: where one has gone, plots are merely slower.
if (!window.stmodelsQuickPaint) {
  window.stmodelsQuickPaint = true

  const prototypeOf = (module, name) => {
    try {
      return Bokeh.require(module)[name].prototype
    } catch {
      return {}
    }
  }
  // `shortcut` is called with the object and with a function that does what the method did before.
  const replace = (prototype, method, shortcut) => {
    const original = prototype[method]
    if (!original) return
    prototype[method] = function (...values) {
      return shortcut(this, () => original.apply(this, values), ...values)
    }
  }
  const plots = prototypeOf("models/plots/plot_canvas", "PlotView")
  const legends = prototypeOf("models/annotations/legend", "LegendView")

  // Before each stroke, Bokeh asks the browser whether a style sheet overrides it. None does here.
  replace(prototypeOf("core/visuals/visual", "VisualProperties"), "_get_css_value", () => "")

  // Each paint writes every axis's style sheet again, and the browser then works out all styles before it measures text.
  replace(prototypeOf("core/dom", "InlineStyleSheet"), "_update", (sheet, update, css) => sheet.css === css || update())
  // Only sizes in em need the plot's own font size, and ours are in pixels.
  if ("base_font_size" in plots) Object.defineProperty(plots, "base_font_size", {get: () => 13})

  // Each layer has an empty element, which follows its glyphs around at the cost of a style sheet for every paint.
  replace(prototypeOf("models/renderers/glyph_renderer", "GlyphRendererView"), "update_position", () => {})

  // A wider tick label or a new layer makes Bokeh lay out every plot of the page, hidden ones too. Here the grid of cards
  // sets each plot's size, so only that plot's insides need it.
  const steps = ["update_layout", "measure_layout", "update_bbox", "_compute_layout", "after_layout"]
  if (steps.every((step) => plots[step])) {
    const standsAlone = (plot) => plot.layout && plot.is_displayed && plot.bbox.width
    const take = (plot, some) => some.forEach((step) => plot[step]())
    replace(plots, "invalidate_layout", (plot, whole) => standsAlone(plot) ? take(plot, steps) : whole())
    replace(plots, "compute_layout", (plot, whole) => standsAlone(plot) ? take(plot, steps.slice(1)) : whole())
    // A plot watches its own size, so nothing around it need pass a change on, as when the sidebar grows by a line.
    replace(prototypeOf("models/layouts/layout_dom", "LayoutDOMView"), "_after_resize", (view, layOut) => {
      if ((view.is_layout_root && !view._layout_computed) || plots.isPrototypeOf(view)) layOut()
    })
    // What holds a plot measures it first, so the plot's own check finds no change. Compare with its layout instead.
    replace(plots, "after_resize", (plot, check) => {
      check()
      if (!standsAlone(plot)) return
      const [box, laidOut] = [plot.bbox, plot.layout.bbox]
      if (Math.abs(box.width - laidOut.width) + Math.abs(box.height - laidOut.height) >= 1) plot.compute_layout()
    })
  }

  // A legend above a plot moves nothing unless its height changes, and its swatches stay as drawn until it is rebuilt.
  replace(legends, "request_layout", (legend, request) => {
    const height = legend.el.offsetHeight
    if (legend.panel?.side !== "above" || height !== legend.laidOutHeight) request()
    legend.laidOutHeight = height
  })
  replace(legends, "_paint_glyphs", (legend, paint) => {
    const state = [legend.entries, legend.plot_view.renderer_views.size, devicePixelRatio]
    if (!state.every((part, index) => part === legend.paintedState?.[index])) paint()
    legend.paintedState = state
  })
}
