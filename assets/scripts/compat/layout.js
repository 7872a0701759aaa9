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
