// Steps a slider through time. With frames (every date's values, sent once) it repaints the plots itself;
// without, it asks the server for each date in turn.
class Player {
  constructor(row, link) {
    Object.assign(this, {row, link, frames: row.shown.plays === "browser" ? null : []})
    const range = row.input
    if (range.valueAsNumber >= Number(range.max)) range.value = 0
    if (this.frames === null) link.send("play", true)
    // A short record lingers on each date; a long one runs as fast as the eye can follow.
    this.timer = setInterval(() => this.step(), Math.min(500, Math.max(60, 12000 / range.max)))
  }

  step() {
    const range = this.row.input
    if (this.frames === null || (!this.frames.length && this.link.busy())) return
    if (range.valueAsNumber >= Number(range.max)) return this.row.togglePlay()
    const index = ++range.value
    this.row.showPosition()
    if (!this.frames.length) return this.row.sendPosition()
    for (const {source, column, width, values} of this.frames) {
      const model = Bokeh.documents[0].get_model_by_id(source)
      if (model.get_length() !== width) continue
      // Bokeh's arrays have a `subarray` that ignores its bounds.
      model.data[column] = Float64Array.from({length: width}, (_, site) => values[index * width + site])
      model.change.emit()
    }
    dispatchEvent(new CustomEvent("stmodels-date", {detail: this.row.stops.labels[index]}))
  }

  stop(quietly) {
    clearInterval(this.timer)
    if (quietly || this.row.shown.plays !== "browser") return
    this.row.sendPosition()
    this.link.send("play", false)
  }
}
