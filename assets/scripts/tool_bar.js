// The tools of an enlarged card. A form or a button sends its name; a pinned plot follows the zoom of the live one.
export function render({model}) {
  const content = Object.assign(document.createElement("div"), {className: "bar"})
  const plot = (id) => id && Bokeh.documents[0].get_model_by_id(id)
  const placeOf = (element) => element?.dataset.place ?? element?.name
  const typed = new Map()
  const update = () => {
    const focused = placeOf(content.getRootNode().activeElement)
    content.innerHTML = model.html
    const controls = [...content.querySelectorAll("input, select, button")]
    for (const control of controls) if (typed.has(control.name)) control.value = typed.get(control.name)
    if (focused) (controls.find((control) => placeOf(control) === focused) ?? controls[0]).focus({preventScroll: true})
  }
  const send = (form) => model.send_msg({do: form.name, ...Object.fromEntries(new FormData(form))})
  const followZoom = ({detail}) => {
    const [live, pinned] = content.querySelector("[data-figures]")?.dataset.figures.split(" ") ?? []
    if (detail.figure !== live) return
    if (!detail.zoomed) return plot(pinned).reset.emit()
    for (const name of ["x_range", "y_range"]) {
      const {start, end} = plot(live)[name], range = plot(pinned)[name]
      range.have_updated_interactively = true
      range.setv({start, end})
    }
  }
  content.addEventListener("input", ({target}) => target.tagName === "INPUT" && typed.set(target.name, target.value))
  content.addEventListener("change", ({target}) => target.tagName === "SELECT" && send(target.form))
  content.addEventListener("submit", (event) => {
    event.preventDefault()
    typed.clear()
    send(event.target)
  })
  content.addEventListener("click", ({target}) => {
    if (target.type !== "button") return
    if (target.name === "automatic") typed.clear()
    if (target.name === "pin" && target.dataset.figure) plot(target.dataset.figure).reset.emit()
    model.send_msg({do: target.name})
  })
  addEventListener("stmodels-zoom", followZoom)
  model.on("remove", () => removeEventListener("stmodels-zoom", followZoom))
  model.on("html", update)
  update()
  return content
}
