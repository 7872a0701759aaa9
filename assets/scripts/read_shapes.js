// The body of a Bokeh transform. `xs` holds multipolygons as well-known text; `axis` is 1 for their x and 2 for their y.
if (this.texts !== xs) {
  const nested = (text) => text.replace(/^[A-Z ]+/, "").replaceAll("(", "[").replaceAll(")", "]") || "[]"
  this.texts = xs
  this.shapes = xs.map((text) => JSON.parse(nested(text).replace(/([-+\de.]+) ([-+\de.]+)/g, "$" + axis)))
}
return this.shapes
