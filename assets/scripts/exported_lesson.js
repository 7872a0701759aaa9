// One part of a lesson with no server: the sliders choose among pictures that were worked out beforehand.
// It follows lesson_html.js, whose `render` it uses. The address holds the state after its #.
const part = JSON.parse(document.getElementById("part").textContent)
const [draw, ...sliders] = part.controls
const inputOf = (control) => document.getElementById(`control-${control.name}`)
const asked = new URLSearchParams(location.hash.slice(1))
let presenting = asked.get("present") === "1", shown = null, player = null
for (const control of part.controls) {
  const index = control.values.indexOf(parseFloat(asked.get(control.name)))
  control.at = index < 0 ? control.start : index
}

function showState() {
  const row = part.rows[part.controls.reduce((index, {values, at}) => index * values.length + at, 0)]
  const events = new Map(plots.map((plot) => [plot, []]))
  part.slots.forEach(([id, attr], slot) => {
    const value = row[slot]
    if (shown && JSON.stringify(value) === JSON.stringify(shown[slot])) return
    if (!id) return document.getElementById(attr).innerHTML = part.pool[value]
    const entries = Object.entries(value).map(([column, position]) => [column, part.pool[position]])
    const change = {kind: "ModelChanged", model: {id}, attr, new: attr === "data" ? {type: "map", entries} : part.pool[value]}
    events.get(plots.find((plot) => plot.get_model_by_id(id))).push(change)
  })
  for (const [plot, changes] of events) plot.apply_json_patch({events: changes})
  shown = row
  for (const control of sliders) {
    const input = inputOf(control)
    input.value = control.at
    input.closest(".row").querySelector("output").textContent = input.ariaValueText = control.labels[control.at]
    input.style.setProperty("--filled", `${100 * control.at / input.max}%`)
  }
  showAddress()
}

// Browsers limit how often the address may change, so it waits for a pause.
let addressTimer
function showAddress() {
  const moved = part.controls.filter(({at, start}) => at !== start).map(({name, values, at}) => [name, values[at]])
  const address = new URLSearchParams([...moved, ...(presenting ? [["present", 1]] : [])])
  clearTimeout(addressTimer)
  addressTimer = setTimeout(() => history.replaceState(null, "", `#${address}`), 300)
}

function togglePlay(button, control) {
  clearInterval(player)
  if (!player && control.at === control.values.length - 1) control.at = -1
  player = player ? null : setInterval(() => {
    control.at = Math.min(control.at + 1, control.values.length - 1)
    showState()
    if (control.at === control.values.length - 1) togglePlay(button, control)
  }, 160)
  button.ariaPressed = player !== null
}

function pressed(action) {
  if (action in part.links) return location.assign(part.links[action] + (presenting ? "#present=1" : ""))
  if (action === "draw") draw.at = (draw.at + 1) % draw.values.length
  if (action === "reset") for (const control of part.controls) control.at = control.start
  if (action === "present") {
    presenting = !presenting
    showPassages()
    sizeKeys()
  }
  showState()
}

const passages = Object.keys(part.modes[0].passages).map((name) => {
  const listeners = {}
  const model = {html: "", send_msg: pressed, on: (event, listener) => listeners[event] = listener}
  document.getElementById(name).append(render({model}))
  return () => {
    model.html = part.modes[+presenting].passages[name]
    listeners.html()
  }
})

function showPassages() {
  document.body.classList.toggle("presenting", presenting)
  for (const style of Object.entries(part.modes[+presenting].styles)) document.body.style.setProperty(...style)
  for (const update of passages) update()
}

function sizeKeys() {
  const {sizes} = part.modes[+presenting]
  for (const model of plots.flatMap((plot) => [...plot.all_models])) if (model.type in sizes) model.setv(sizes[model.type])
}

showPassages()
for (const element of document.querySelectorAll("#headline, .cards")) attachTooltips(element)
const plots = await Promise.all(part.figures.flatMap((figure, card) => !figure ? [] : [
  Bokeh.embed.embed_item(figure, `body-${card}`).then((views) => views.roots[0].model.document),
]))
for (const control of sliders) {
  const input = inputOf(control)
  input.addEventListener("input", () => {
    control.at = input.valueAsNumber
    showState()
  })
  input.previousElementSibling?.addEventListener("click", (event) => togglePlay(event.target, control))
}
sizeKeys()
showState()
