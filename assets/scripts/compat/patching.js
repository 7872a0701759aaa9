// What the patches to BokehJS share. `dashboard/compat/patches.py` lists them, with the versions that they run on.
const prototypeOf = (module, name) => Bokeh.require(module)[name].prototype
// `patch` is called with the object, a function that does what the method did before, and the method's arguments.
const replace = (prototype, method, patch) => {
  const original = prototype[method]
  if (!original) return console.error(`Bokeh has no method ${method} to patch`)
  prototype[method] = function (...values) {
    return patch(this, () => original.apply(this, values), ...values)
  }
}
const plots = prototypeOf("models/plots/plot_canvas", "PlotView")
const layers = prototypeOf("models/renderers/glyph_renderer", "GlyphRendererView")
const axes = prototypeOf("models/axes/axis", "AxisView")
