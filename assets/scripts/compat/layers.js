// A patch that calls the method only if something in `stateOf(object)` differs from the last time.
const whenChanged = (stateOf) => {
  const states = new WeakMap()
  return (object, original) => {
    const state = stateOf(object), before = states.get(object)
    states.set(object, state)
    if (!state.every((part, index) => part === before?.[index])) original()
  }
}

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

// A map's shapes stay where they are when only their colours change.
const polygons = prototypeOf("models/glyphs/multi_polygons", "MultiPolygonsView")
const shapesOf = (glyph) => [glyph.xs[0], glyph.xs.length]
replace(polygons, "index_data", whenChanged(shapesOf))
replace(polygons, "map_data", whenChanged((glyph) => {
  const {x_scale, y_scale} = glyph.renderer.coordinates
  return [...shapesOf(glyph), ...x_scale.r_compute(0, 1), ...y_scale.r_compute(0, 1)]
}))
