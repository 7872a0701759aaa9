// The body of a Bokeh transform. `xs` holds multipolygons as well-known text; `axis` is 0 for their x and 1 for their y.
if (this.texts !== xs) {
  // Both axes of all maps in a view ask for the same shapes in turn.
  const last = window.stmodelsLastShapes ??= {}, whole = xs.map((text) => text.replace(/^[A-Z ]+/, "") || "()").join()
  if (last.whole !== whole) {
    last.whole = whole
    last.shapes = JSON.parse(`[${whole.replaceAll(", ", ",").replaceAll(" ", ",").replaceAll("(", "[").replaceAll(")", "]")}]`)
  }
  const along = (ring) => ring.filter((_, index) => index % 2 === axis)
  this.texts = xs
  this.shapes = last.shapes.map((shape) => shape.map((polygon) => polygon.map(along)))
}
return this.shapes
