// The body of a Bokeh transform. `xs` holds shapes as `polygon_texts` writes them; `axis` is 0 for their x and 1 for their y.
if (this.texts !== xs) {
  const read = (text) => {
    if (text.startsWith("M")) {
      const numbers = text.replace(/^[A-Z ]+/, "").replaceAll(", ", ",").replaceAll(" ", ",") || "()"
      return JSON.parse(numbers.replaceAll("(", "[").replaceAll(")", "]"))
    }
    const [west, south, east, north] = text.split(" ").map(Number)
    return [[[east, south, east, north, west, north, west, south, east, south]]]
  }
  // Both axes of all maps in a view ask for the same shapes in turn.
  const last = window.stmodelsLastShapes ??= {}
  if (last.texts?.length !== xs.length || xs.some((text, index) => text !== last.texts[index])) {
    Object.assign(last, {texts: xs, shapes: xs.map(read), along: []})
  }
  const along = (ring) => ring.filter((_, index) => index % 2 === axis)
  this.texts = xs
  this.shapes = last.along[axis] ??= last.shapes.map((shape) => shape.map((polygon) => polygon.map(along)))
}
return this.shapes
