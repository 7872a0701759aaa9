// Shows the model's HTML, and reports clicks on elements with `data-action`. Download buttons go to the Keep menu.
const LEAST_ROW_HEIGHT = 26, REST_MILLISECONDS = 1000, TABLE_END = "</tbody></table>"

// Laying out a long table takes longer than a slider's step, so the rows out of sight wait until the user or a pause comes.
function withRowsInSight(content) {
  let height = innerHeight, complete = () => {}, timer
  new ResizeObserver(([box]) => height = box.contentRect.height || innerHeight).observe(content)
  let scrolled = false
  content.addEventListener("scroll", () => scrolled = content.scrollTop > 0)
  for (const event of ["pointerenter", "focusin", "scroll"]) content.addEventListener(event, () => complete())
  return (html, whole) => {
    clearTimeout(timer)
    const [head, ...rows] = html.split(/(?=<tr[ >])/), inSight = Math.ceil(height / LEAST_ROW_HEIGHT) + 1
    complete = () => {}
    if (whole || scrolled || rows.length <= inSight + 1 || !html.includes(TABLE_END)) return content.innerHTML = html
    content.innerHTML = head + rows.slice(0, inSight).join("")
    complete = () => {
      complete = () => {}
      const rest = rows.slice(inSight).join(""), end = rest.indexOf(TABLE_END)
      content.querySelector("tbody").insertAdjacentHTML("beforeend", rest.slice(0, end))
      content.insertAdjacentHTML("beforeend", rest.slice(end + TABLE_END.length))
    }
    timer = setTimeout(() => complete(), REST_MILLISECONDS)
  }
}

export function render({model}) {
  const content = Object.assign(document.createElement("div"), {className: "content"})
  const show = withRowsInSight(content)
  const update = () => {
    const focused = content.getRootNode().activeElement?.dataset?.action
    const wasOpen = content.querySelector("details")?.open
    show(model.html, focused)
    if (wasOpen) content.querySelector("details")?.setAttribute("open", "")
    if (focused) content.querySelector(`[data-action="${CSS.escape(focused)}"]`)?.focus({preventScroll: true})
  }
  const act = (event) => {
    const download = event.target.closest("[data-formats]")
    if (download) dispatchEvent(new CustomEvent("stmodels-download", {detail: download}))
    const unzoom = event.target.closest("[data-unzoom]")
    if (unzoom) Bokeh.documents[0].get_model_by_id(unzoom.dataset.unzoom).reset.emit()
    const period = event.target.closest("[data-period]")
    if (period) {
      const plot = Bokeh.documents[0].get_model_by_id(period.dataset.period), {start, end} = plot.x_range
      model.send_msg(`period:${Math.round(start)}:${Math.round(end)}`)
      plot.reset.emit()
    }
    const target = event.target.closest("[data-action]")
    if (target) model.send_msg(target.dataset.action)
  }
  const showDate = (event) => {
    for (const date of content.querySelectorAll("[data-date]")) date.textContent = event.detail
  }
  const showZoom = ({detail}) => {
    if (content.querySelector(`[data-unzoom="${detail.figure}"]`)) content.classList.toggle("zoomed", detail.zoomed)
  }
  content.addEventListener("click", act)
  content.addEventListener("keydown", (event) => event.key === "Enter" && event.target.tagName === "TR" && act(event))
  addEventListener("stmodels-date", showDate)
  addEventListener("stmodels-zoom", showZoom)
  model.on("remove", () => {
    removeEventListener("stmodels-date", showDate)
    removeEventListener("stmodels-zoom", showZoom)
  })
  model.on("html", update)
  attachTooltips(content)
  update()
  return content
}
