// The sidebar's sliders, menus and switches. All text from the server is set as text, never as HTML.
const make = (tag, properties = {}, ...children) => {
  const element = Object.assign(document.createElement(tag), properties)
  element.append(...children)
  return element
}

// Even setting what is already there would make the browser style the element and lay it out again.
const change = (element, properties) => {
  for (const [name, value] of Object.entries(properties)) if (element[name] !== value) element[name] = value
}

const LONG_MENU = 100

// Sends one change at a time and keeps only the newest of the rest, so that a fast drag never builds a backlog.
class Link {
  constructor(model) {
    Object.assign(this, {model, sent: model.turn, waiting: new Map(), timeout: null})
  }

  busy() {
    return this.waiting.size > 0 || this.model.turn < this.sent
  }

  send(name, value) {
    this.waiting.set(name, value)
    if (this.timeout === null) this.flush()
  }

  flush() {
    clearTimeout(this.timeout)
    this.timeout = this.waiting.size ? setTimeout(() => this.flush(), 400) : null
    for (const [name, value] of this.waiting) this.model.send_msg({name, value, turn: ++this.sent})
    this.waiting.clear()
  }
}

class Row {
  constructor({name, type}, link) {
    Object.assign(this, {name, type, link, player: null})
    const id = `control-${name}`
    const inputTypes = {slider: "range", switch: "checkbox", text: "text"}
    this.input = type in inputTypes ? make("input", {id, name, type: inputTypes[type]}) : make("select", {id, name})
    this.input.setAttribute("aria-describedby", `${id}-help`)
    this.label = make("label", {htmlFor: id})
    this.output = make("output")
    this.help = make("div", {className: "help", id: `${id}-help`})
    this.chips = make("div", {className: "chips"})
    this.play = make("button", {className: "play", ariaLabel: "Play", ariaPressed: false, onclick: () => this.togglePlay()})
    this.reset = make("button", {onclick: () => link.send(name, null)})
    this.hint = make("button", {onclick: () => link.send(name, this.shown.hint.value)})
    const top = type === "switch" ? [this.input, this.label]
      : [this.label, this.output, make("div", {className: "input"}, this.play, this.input), this.chips]
    this.element = make("div", {className: "row"}, ...top, this.help, make("div", {className: "links"}, this.reset, this.hint))
    this.input.addEventListener(type === "slider" ? "input" : "change", () => this.changed())
    for (const event of ["pointerenter", "focus"]) this.input.addEventListener(event, () => this.completeMenu?.())
  }

  // A new list of hundreds of sites takes as long as a slider's step, so all but the chosen one wait for the user or a pause.
  listOptions(labels, chosen) {
    const {input} = this
    const list = (some) => input.replaceChildren(...some.map((label) => new Option(label)))
    clearTimeout(this.menuTimer)
    this.completeMenu = null
    if (this.listed === undefined || labels.length < LONG_MENU || input.matches(":hover, :focus")) return list(labels)
    list([labels[chosen] ?? labels[0]])
    this.completeMenu = () => {
      this.completeMenu = null
      list(labels)
      input.selectedIndex = this.chosenOption()
    }
    this.menuTimer = setTimeout(() => this.completeMenu?.(), 1000)
  }

  chosenOption() {
    return this.type === "menu" ? this.stops.values.indexOf(this.shown.value) : 0
  }

  changed() {
    const {input, link, name} = this
    if (this.type === "slider") {
      this.showPosition()
      this.sendPosition()
    } else if (this.type === "switch") {
      link.send(name, input.checked)
    } else if (this.type === "menu") {
      link.send(name, this.stops.values[input.selectedIndex])
    } else if (this.type === "chips") {
      link.send(name, [...(this.shown.value ?? []), this.stops.values[input.selectedIndex - 1]])
      input.selectedIndex = 0
    } else {
      link.send(name, input.value.trim() || null)
    }
  }

  showPosition(text = this.stops.labels[this.input.value]) {
    change(this.output, {textContent: text})
    change(this.input, {ariaValueText: text})
    this.input.style.setProperty("--filled", `${100 * this.input.value / (Number(this.input.max) || 1)}%`)
  }

  sendPosition() {
    const index = this.input.valueAsNumber, {values} = this.stops
    this.link.send(this.name, values ? values[index] : index)
  }

  togglePlay(quietly = false) {
    const playing = this.player
    this.player = playing ? null : new Player(this, this.link)
    this.play.ariaPressed = !playing
    playing?.stop(quietly)
  }

  // `settled` is false while the user is ahead of the server, whose values are then out of date.
  update(shown, stops, settled) {
    const {input, type} = this
    const fresh = this.shown === undefined
    const relist = input.tagName === "SELECT" && (stops !== this.stops || this.completeMenu)
    Object.assign(this, {shown, stops})
    if (relist) {
      const labels = [...(type === "chips" ? ["Add…"] : []), ...(stops?.labels ?? [])]
      if (labels.join("\n") !== this.listed || this.completeMenu) this.listOptions(labels, this.chosenOption())
      this.listed = labels.join("\n")
    }
    const write = (element, text) => change(element, {textContent: text, hidden: !text})
    write(this.label, shown.label + (type === "slider" ? ": " : ""))
    write(this.help, shown.help)
    write(this.reset, shown.reset ?? "")
    write(this.hint, shown.hint?.text ?? "")
    change(this.hint, {disabled: shown.hint?.value == null})
    change(this.play, {hidden: !shown.plays})
    if (type === "slider") change(input, {max: String(stops.labels.length - 1)})
    if (!fresh && (!settled || this.player)) return
    if (type === "slider") {
      change(input, {value: String(shown.index)})
      this.showPosition(shown.text)
    } else if (type === "switch") {
      input.checked = shown.value
    } else if (type === "menu") {
      if (!this.completeMenu) change(input, {selectedIndex: this.chosenOption()})
    } else if (type === "chips") {
      const without = (name) => this.link.send(this.name, shown.value.filter((other) => other !== name))
      const chip = (label, index) => make("button", {ariaLabel: `Remove ${label}`, onclick: () => without(shown.value[index])}, label)
      this.chips.replaceChildren(...shown.chips.map(chip))
    } else if (input.getRootNode().activeElement !== input) {
      change(input, {value: shown.value ?? "", placeholder: shown.value == null ? shown.text : ""})
    }
  }
}

export function render({model}) {
  const link = new Link(model)
  const main = make("div")
  const advanced = make("div")
  const fold = make("details", {}, make("summary", {}, "Advanced"), advanced)
  const panel = make("div", {className: "controls"}, main, fold)
  let rows = new Map()
  let firstStops = JSON.parse(model.stops), stops
  const mergeStops = () => stops = {...firstStops, ...JSON.parse(model.newer_stops)}
  mergeStops()
  let scheduled = false

  const update = () => {
    scheduled = false
    if (model.turn >= link.sent) link.flush()
    const described = JSON.parse(model.rows)
    // Rows and their stops may come in separate messages; the second one brings us back here.
    if (described.some(({name, type}) => ["slider", "menu"].includes(type) && !stops[name])) return
    const earlier = rows
    rows = new Map()
    for (const shown of described) {
      const kept = earlier.get(shown.name)
      const row = kept?.type === shown.type ? kept : new Row(shown, link)
      row.update(shown, stops[shown.name], !link.busy())
      rows.set(shown.name, row)
    }
    for (const [name, row] of earlier) if (row.player && rows.get(name) !== row) row.togglePlay(true)
    for (const group of [main, advanced]) {
      const wanted = [...rows.values()].filter((row) => !row.shown.advanced === (group === main)).map((row) => row.element)
      // Moving a slider in the document would end its drag, so leave alone the rows that are in place.
      for (const child of [...group.children]) if (!wanted.includes(child)) child.remove()
      wanted.forEach((element, index) => group.children[index] === element || group.insertBefore(element, group.children[index] ?? null))
    }
    fold.hidden = !advanced.children.length
  }
  const schedule = () => {
    if (!scheduled) queueMicrotask(update)
    scheduled = true
  }
  model.on("stops", () => {
    firstStops = JSON.parse(model.stops)
    mergeStops()
    schedule()
  })
  model.on("newer_stops", () => {
    mergeStops()
    schedule()
  })
  model.on(["rows", "turn"], schedule)
  model.on("msg:custom", (message) => {
    for (const row of rows.values()) {
      if (row.player && message.stop) row.togglePlay(true)
      else if (row.player) row.player.frames = message.frames
    }
  })
  panel.busy = () => link.busy()
  attachTooltips(panel)
  update()
  return panel
}
