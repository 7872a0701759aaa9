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
