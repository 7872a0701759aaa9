// The Keep menu and the cards' download menus. It also writes the address bar, and keeps the tab's work over a reload.
const CHUNK_BYTES = 2 ** 21
const STORE = "stmodels", TICKETS = "stmodels-tickets", MASK = "stmodels-mask"
const FORMATS = {png: "Image (PNG)", svg: "Drawing (SVG)", csv: "Numbers (CSV)", geojson: "Map (GeoJSON)", gpkg: "Map (GeoPackage)", tif: "Map (GeoTIFF)"}

const LAYOUT = `
<button class="keep" popovertarget="menu">Keep</button>
<div class="menu" id="menu" popover role="dialog" aria-label="Keep this analysis">
  <section>
    <h3>Come back to it</h3>
    <p class="hint" id="risk"></p>
    <div class="line">
      <button data-do="save">Save analysis</button><button data-do="bundle">Save with data</button>
      <button id="open">Open…</button><button id="link">Copy link</button>
    </div>
    <input id="files" type="file" multiple hidden aria-label="Saved analysis">
  </section>
  <section>
    <h3>Pass it on</h3>
    <p class="hint">A report is one file that opens offline and prints. Each card has its own download button.</p>
    <details id="cover">
      <summary>Title, author and your own text</summary>
      <input name="title" placeholder="Title" aria-label="Title of the report" maxlength="200">
      <input name="author" placeholder="Author" aria-label="Author of the report" maxlength="200">
      <textarea name="text" rows="3" placeholder="Text for the top of the report" aria-label="Text of the report" maxlength="5000"></textarea>
    </details>
    <div class="line" id="views" role="group" aria-label="Views in the report"></div>
    <div class="line"><button data-do="report">Report (HTML)</button><button data-do="page">First page only</button><button data-do="result">Whole result (NetCDF)</button></div>
    <div class="line"><button data-do="csv">Table (CSV)</button><button data-do="xlsx">Table (Excel)</button><button data-do="gpkg">Table (GeoPackage)</button></div>
    <div id="masking">
      <div class="line">
        <label><input id="mask" type="checkbox">Mask counts below</label>
        <input id="least" type="number" min="2" max="10000" value="5" aria-label="Smallest count to show">
      </div>
      <p class="hint">In reports and all downloads. Case positions are left out too.</p>
    </div>
  </section>
  <section>
    <h3>Repeat it</h3>
    <div class="line">
      <button data-do="python">Show as Python</button><button data-do="command">Show as a command</button>
      <button id="copy" hidden>Copy</button>
    </div>
    <pre id="code" tabindex="0" hidden></pre>
  </section>
</div>
<div class="formats" id="formats" popover role="group" aria-label="Download this card"></div>
<div class="message" id="message" popover="manual"><span role="status"></span><progress></progress><button></button></div>`

export function render({model}) {
  const root = Object.assign(document.createElement("div"), {innerHTML: LAYOUT})
  const part = (id) => root.querySelector(`#${id}`)
  const element = (tag, properties) => Object.assign(document.createElement(tag), properties)
  const stored = (key) => { try { return JSON.parse(sessionStorage.getItem(key)) } catch { return null } }
  const store = (key, value) => {
    try { sessionStorage.setItem(key, JSON.stringify(value)) } catch { /* full or forbidden: the warning on leaving remains */ }
  }
  const coverFields = [...part("cover").querySelectorAll("[name]")]
  const leftOut = new Set()
  let timer, received, working = false, connected = true

  const say = (text, {error = false, busy = false} = {}) => {
    const box = part("message"), [words, bar, button] = box.children
    clearTimeout(timer)
    working = busy
    words.textContent = text
    bar.hidden = !busy
    button.textContent = busy ? "Cancel" : "Close"
    box.classList.toggle("failed", error)
    box.togglePopover(Boolean(text))
    if (!error && !busy) timer = setTimeout(() => box.togglePopover(false), 4000)
  }
  const lost = () => say("The connection to stmodels is lost. This page will reconnect by itself, with your work.", {error: true})
  const masking = () => part("mask").checked
  const storeMask = () => store(MASK, masking() ? part("least").value : null)
  const maskBelow = (least) => {
    part("mask").checked = true
    part("least").value = least
    storeMask()
  }
  const ask = (message) => {
    if (!connected) return lost()
    say("Preparing…", {busy: true})
    const views = [...part("views").querySelectorAll(":checked")].map((box) => box.value)
    model.send_msg({...message, views, mask: masking() ? part("least").value || "0" : null})
  }
  const copy = async (text, what) => {
    try {
      await navigator.clipboard.writeText(text)
      say(`${what} is copied.`)
    } catch {
      prompt(`${what}, to copy:`, text)
    }
  }

  const describe = ({views, counts, linkable, cover}) => {
    for (const field of coverFields) if (!field.matches(":focus")) field.value = cover[field.name] ?? ""
    part("views").replaceChildren(...views.map(([name, title]) => {
      const box = element("input", {type: "checkbox", value: name, checked: !leftOut.has(name)})
      box.onchange = () => box.checked ? leftOut.delete(name) : leftOut.add(name)
      const label = element("label", {textContent: title})
      label.prepend(box)
      return label
    }))
    part("views").hidden = views.length < 2
    part("masking").hidden = !counts
    part("link").hidden = !linkable
    part("code").hidden = part("copy").hidden = true
  }
  const showRisk = () => {
    root.querySelector(".keep").classList.toggle("unsaved", model.unsaved)
    part("risk").textContent = [
      model.unsaved ? "Your review notes are not saved yet." : "",
      model.uploaded ? model.promise : "",
    ].join(" ").trim() || "One small file holds the settings of every view and your notes."
  }

  const mayOpen = () => !model.unsaved || confirm("Your review notes are not saved. Open another analysis all the same?")
  const upload = async (files) => {
    if (files.reduce((total, file) => total + file.size, 0) > model.most_bytes) {
      return say(`These files pass the limit of ${model.most_bytes.toLocaleString("en-US")} bytes.`, {error: true})
    }
    say("Opening…", {busy: true})
    model.send_msg({do: "cancel"})
    for (const [index, file] of files.entries()) {
      for (let start = 0; start === 0 || start < file.size; start += CHUNK_BYTES) {
        const content = await inBase64(file.slice(start, start + CHUNK_BYTES))
        if (!working) return
        await new Promise((resolve) => { received = resolve; model.send_msg({do: "chunk", index, name: file.name, content}) })
      }
    }
    if (working) ask({do: "open"})
  }

  const offerFormats = ({detail: button}) => {
    const menu = part("formats"), box = button.getBoundingClientRect(), {card, figure, formats} = button.dataset
    const choose = (format) => {
      const frame = figureView(figure)?.frame.bbox
      menu.hidePopover()
      ask({do: "card", card, figure, format, width: frame?.width ?? null, height: frame?.height ?? null})
    }
    menu.replaceChildren(
      ...formats.split(" ").map((format) => element("button", {textContent: FORMATS[format], onclick: () => choose(format)})),
      element("p", {className: "hint", textContent: "Small counts are masked.", hidden: !masking() || part("masking").hidden}),
    )
    menu.showPopover()
    menu.style.left = `${box.right - menu.offsetWidth}px`
    menu.style.top = `${Math.min(box.bottom + 4, innerHeight - menu.offsetHeight - 8)}px`
    menu.firstChild.focus()
  }

  model.on("msg:custom", async (message) => {
    if (message.received) received()
    if (message.menu) describe(message.menu)
    if (message.progress) working && say(message.progress, {busy: true})
    if (message.error) say(message.error, {error: true})
    if (message.confirm) mayOpen() ? ask({do: "open"}) : model.send_msg({do: "cancel"})
    if (message.opened) {
      if (message.mask) maskBelow(Math.max(message.mask, masking() ? part("least").value : 0))
      part("menu").togglePopover(false)
      say("The analysis is open.")
    }
    if (message.code) {
      part("code").textContent = message.code
      part("code").hidden = part("copy").hidden = false
      part("code").scrollIntoView({block: "nearest"})
      say("")
    }
    if (message.name) {
      try {
        saveFile(message.name, message.content ?? await imageOf(message.json, figureView(message.figure)?.model, message.format))
        say(`Downloaded ${message.name}`)
      } catch (error) {
        say(`This browser could not make the image (${error.message}). Try the other image format.`, {error: true})
      }
    }
  })

  for (const button of root.querySelectorAll("[data-do]")) button.onclick = () => ask({do: button.dataset.do})
  part("menu").addEventListener("toggle", (event) => event.newState === "open" && connected && model.send_msg({do: "menu"}))
  part("link").onclick = () => copy(location.href, "The link")
  part("copy").onclick = () => copy(part("code").textContent, "The text")
  part("open").onclick = () => { if (mayOpen()) part("files").click() }
  part("masking").oninput = storeMask
  part("cover").oninput = ({target}) => model.send_msg({do: "cover", name: target.name, text: target.value})
  part("files").onchange = ({target}) => {
    const files = [...target.files]
    target.value = ""
    if (files.length) upload(files).catch((error) => say(`The file cannot be read (${error.message}).`, {error: true}))
  }
  part("message").lastChild.onclick = () => {
    if (working) model.send_msg({do: "cancel"})
    say("")
  }

  model.on("address", () => {
    const query = new URLSearchParams(model.address), theme = new URLSearchParams(location.search).get("theme")
    if (theme) query.set("theme", theme)
    history.replaceState(history.state, "", `?${query}`)
  })
  model.on("memory", () => store(STORE, {...stored(STORE), ...JSON.parse(model.memory)}))
  model.on("unsaved", showRisk)
  model.on("uploaded", showRisk)
  addEventListener("beforeunload", (event) => connected && (model.unsaved || model.uploaded) && event.preventDefault())
  addEventListener("stmodels-download", offerFormats)
  addEventListener("pagehide", () => {
    if (!connected || model.survives_reload) return
    store(TICKETS, [])
    model.send_msg({do: "leave"})
  })
  reconnectWhenLost(model, () => { connected = false; lost() })
  if (stored(MASK) !== null) maskBelow(stored(MASK))
  showRisk()
  // A page that was loaded only briefly may not have claimed the upload, so a few earlier tickets are kept too.
  const tickets = stored(TICKETS) ?? []
  store(TICKETS, [model.ticket, ...tickets].slice(0, 4))
  model.send_msg({do: "recall", memory: stored(STORE) ?? {}, tickets})
  return root
}
