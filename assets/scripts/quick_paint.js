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
  const layers = prototypeOf("models/renderers/glyph_renderer", "GlyphRendererView")
  const axes = prototypeOf("models/axes/axis", "AxisView")
  const polygons = prototypeOf("models/glyphs/multi_polygons", "MultiPolygonsView")
  // A shortcut that calls the method only if something in `stateOf(object)` differs from the last time.
  const whenChanged = (stateOf) => {
    const states = new WeakMap()
    return (object, original) => {
      const state = stateOf(object), before = states.get(object)
      states.set(object, state)
      if (!state.every((part, index) => part === before?.[index])) original()
    }
  }

  // To send a slider's value, Bokeh lists every model of the page, twice. Looking up those in the message will do.
  replace(prototypeOf("document/document", "Document"), "create_json_patch", (page, create, events) => {
    const {Serializer} = Bokeh.require("core/serialization/serializer")
    if (page._new_models?.size !== 0 || !page._all_models || !Serializer.prototype.get_ref) return create()
    const serializer = new Serializer({binary: true}), added = serializer.get_ref.bind(serializer)
    serializer.get_ref = (value) => value?.document === page && page._all_models.has(value.id) ? value.ref() : added(value)
    return {events: serializer.encode(events)}
  })

  // Before each stroke, Bokeh asks the browser whether a style sheet overrides it. Here only lessons do so, for the size
  // of type, and that changes only with the size of the plot.
  replace(prototypeOf("core/visuals/visual", "VisualProperties"), "_get_css_value", (style, ask, name) => {
    if (name !== "text-font-size") return ""
    const {width, height} = style.obj.plot_view?.bbox ?? {}, known = style.typeSize
    if (!known || known.width !== width || known.height !== height) style.typeSize = {width, height, value: ask()}
    return style.typeSize.value
  })

  // Each paint writes every axis's style sheet again, and the browser then works out all styles before it measures text.
  replace(prototypeOf("core/dom", "InlineStyleSheet"), "_update", (sheet, update, css) => sheet.css === css || update())
  // Bokeh measures the plot's own font size for every label, but has by then turned each em into 13 pixels.
  if ("base_font_size" in plots) Object.defineProperty(plots, "base_font_size", {get: () => 13})

  // Each layer and axis has an empty element, which follows it around at the cost of a style sheet for every paint.
  for (const drawn of [layers, axes]) replace(drawn, "update_position", () => {})

  // A layer keeps four more glyphs up to date, for selections and for thinning while it is dragged. Ours use neither.
  replace(layers, "lazy_initialize", async (layer, initialize) => {
    await initialize()
    if (layer.plot_model.lod_threshold != null || layer.model.selection_glyph != null) return
    for (const spare of [layer.decimated_glyph, layer.selection_glyph, layer.nonselection_glyph, layer.muted_glyph]) {
      for (const step of ["set_data", "set_visuals", "after_visuals", "after_lazy_visuals", "map_data"]) {
        if (spare) spare[step] = () => {}
      }
    }
  })
  // New columns, their new length and each end of a colour scale all make a layer read its data. Once a message will do.
  replace(layers, "update_data", (layer, update, patched) => patched ? update() : layer.nextUpdate ??= Promise.resolve().then(() => {
    layer.nextUpdate = null
    return update()
  }))
  // Announcing which rows are in view makes a layer colour them all again. Only scales that follow the zoom need that.
  replace(layers, "_update_masked_indices", (layer) => layer.glyph.mask_data())
  // Whenever a layer is coloured, its colour bar draws a new image and has the whole plot painted once more.
  replace(prototypeOf("models/annotations/color_bar", "ColorBarView"), "_metrics_changed",
    whenChanged(({model: {color_mapper: scale}}) => [scale.low ?? NaN, scale.high ?? NaN, scale.palette]))

  // A map's shapes stay where they are when only their colours change, and share one style of border.
  const shapesOf = (glyph) => [glyph.xs[0], glyph.xs.length]
  replace(polygons, "index_data", whenChanged(shapesOf))
  replace(polygons, "map_data", whenChanged((glyph) => {
    const {x_scale, y_scale} = glyph.renderer.coordinates
    return [...shapesOf(glyph), ...x_scale.r_compute(0, 1), ...y_scale.r_compute(0, 1)]
  }))
  replace(polygons, "_paint", (glyph, paint, context, indices, other) => {
    const {sxs, sys, visuals: {fill, line}} = glyph
    if (other || !indices.length || !glyph.line_color?.is_scalar || !line.doit || glyph.fill_alpha?.value !== 1) return paint()
    line.set_vectorize(context, indices[0])
    for (const shape of indices) {
      context.beginPath()
      sxs[shape].forEach((rings, part) => rings.forEach((xs, ring) => {
        const ys = sys[shape][part][ring]
        context.moveTo(xs[0], ys[0])
        for (let corner = 1; corner < xs.length; corner++) context.lineTo(xs[corner], ys[corner])
      }))
      if (fill.v_doit(shape)) {
        // The browser reads this form of a colour several times as fast as Bokeh's "rgb(…)".
        context.fillStyle = `#${(glyph.fill_color.get(shape) >>> 0).toString(16).padStart(8, "0")}`
        context.fill("evenodd")
      }
      context.stroke()
    }
  })

  // Bokeh moves the canvas and sets the colour for each dot, though a layer's dots are all alike.
  replace(prototypeOf("models/glyphs/scatter", "ScatterView"), "_paint", (glyph, paint, context, indices, other) => {
    const {sx, sy, marker, size, fill_color, fill_alpha, line_color, visuals: {fill, line}} = glyph
    const alike = [marker, size, fill_color, fill_alpha, line_color].every((style) => style?.is_scalar)
    if (other || !alike || marker.value !== "circle" || line.v_doit(0) || !fill.v_doit(0)) return paint()
    fill.set_vectorize(context, 0)
    for (const dot of indices) {
      if (!isFinite(sx[dot] + sy[dot])) continue
      context.beginPath()
      context.arc(sx[dot], sy[dot], size.value / 2, 0, 2 * Math.PI)
      context.fill()
    }
  })

  // In one repaint, an axis and its grid would choose, word and measure the same ticks up to a dozen times.
  let repaint = null
  // Fitting its ranges to new data makes a plot ask for one more repaint, which need not wait for a frame of its own.
  let painting = null, again = false
  replace(plots, "schedule_paint", (plot, schedule) => plot === painting ? again = true : schedule())
  replace(plots, "repaint", (plot, paint) => {
    [repaint, painting, again] = [new Map(), plot, false]
    try {
      paint()
      painting = null
      if (again) paint()
    } finally {
      repaint = painting = null
    }
  })
  for (const name of ["tick_coords", "extents"]) {
    const compute = Object.getOwnPropertyDescriptor(axes, name)?.get
    if (compute) Object.defineProperty(axes, name, {get() {
      if (!repaint) return compute.call(this)
      const key = [this.model.id, name, ...this.ranges.flatMap(({start, end}) => [start, end])].join()
      return repaint.get(key) ?? repaint.set(key, compute.call(this)).get(key)
    }})
  }

  // A wider tick label or a new layer makes Bokeh lay out every plot of the page, hidden ones too. Here the grid of cards
  // sets each plot's size, so only that plot's insides need it.
  const steps = ["update_layout", "measure_layout", "update_bbox", "_compute_layout", "after_layout"]
  if (steps.every((step) => plots[step])) {
    const standsAlone = (plot) => plot.layout && plot.is_displayed && plot.bbox.width
    const take = (plot, some) => some.forEach((step) => plot[step]())
    replace(plots, "invalidate_layout", (plot, whole) => standsAlone(plot) ? take(plot, steps) : whole())
    replace(plots, "compute_layout", (plot, whole) => standsAlone(plot) ? take(plot, steps.slice(1)) : whole())
    // Nor need a repaint measure the plot, or its canvas: each time, the browser would lay out the page first.
    replace(prototypeOf("models/ui/ui_element", "UIElementView"), "_update_bbox", (view, measure) => {
      return repaint && view.is_displayed && view.bbox.width ? false : measure()
    })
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
  // Each new label, dash or hidden entry would build the whole legend again, with a canvas for every swatch.
  replace(legends, "_render_items", (legend, render) => {
    const {entries, model: {items}} = legend
    const labels = items.map((item) => item.get_labels_list_from_label_prop())
    const stands = (entry, index) => entry.item === items[index] && labels[index].length === 1 && entry.el.isConnected
    if (!entries?.length || entries.length !== items.length || !entries.every(stands)) return render()
    entries.forEach((entry, index) => {
      if (entry.label !== labels[index][0]) entry.label_el.textContent = entry.label = labels[index][0]
      entry.el.classList.toggle("bk-hidden", !entry.item.visible)
    })
    legend.entries = [...entries]  // so that the swatches are drawn again
  })
  replace(legends, "_paint_glyphs", whenChanged((legend) => [legend.entries, legend.plot_view.renderer_views.size, devicePixelRatio]))
}
