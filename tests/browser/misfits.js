// Lists the text in the page that is cut off or printed over other text, on Bokeh's canvases too.
async () => {
  const SLACK = 1.5, LEAST_SCROLLING_HEIGHT = 100
  const found = new Set(), texts = []
  const parentOf = (node) => node.assignedSlot ?? node.parentElement ?? node.getRootNode().host
  const sticksOut = (box, room, from, to) => box[from] < room[from] - SLACK || box[to] > room[to] + SLACK
  const common = (a, b) => ({
    left: Math.max(a.left, b.left), right: Math.min(a.right, b.right), top: Math.max(a.top, b.top), bottom: Math.min(a.bottom, b.bottom),
  })
  const isEmpty = (box) => box.right - box.left <= SLACK || box.bottom - box.top <= SLACK

  // Only a card, the sidebar or the page may scroll, and only downwards.
  function add(text, box, holder, owner) {
    for (let element = holder; element; element = parentOf(element)) {
      const style = getComputedStyle(element)
      if (style.opacity === "0") return
      if (style.overflow === "visible" || style.display === "contents" || element === document.body) continue
      const room = element === document.documentElement ? new DOMRect(0, 0, innerWidth, innerHeight) : element.getBoundingClientRect()
      if (room.width <= 1) return  // for screen readers
      const scrolls = /auto|scroll/.test(style.overflowY) && room.height >= LEAST_SCROLLING_HEIGHT && !element.matches(".answer")
      const cut = sticksOut(box, room, "left", "right") || (!scrolls && sticksOut(box, room, "top", "bottom"))
      if (cut && !element.matches(".warnings summary span")) found.add(`cut: ${text}`)  // a warning unfolds
      if (isEmpty(box = common(box, room))) return
    }
    texts.push({text, box, owner})
  }

  function readElements(root) {
    const walker = document.createTreeWalker(root, NodeFilter.SHOW_ELEMENT | NodeFilter.SHOW_TEXT), range = new Range()
    for (let node; node = walker.nextNode();) {
      if (node.shadowRoot) readElements(node.shadowRoot)
      const text = node.data?.trim(), holder = text && parentOf(node)
      if (!text || !holder?.checkVisibility({visibilityProperty: true})) continue
      if (holder.matches("details:not([open])")) continue
      range.selectNodeContents(node)
      for (const {left, right, top, bottom, width, height} of range.getClientRects()) {
        // A line's box is taller than its letters.
        if (width) add(text, {left, right, top: top + 0.15 * height, bottom: bottom - 0.15 * height}, holder, node)
      }
    }
  }

  // Paints the plot once more, and notes where each text lands and what clips it.
  function readCanvas(plot) {
    const {el, ctx} = plot.canvas_view.primary, origin = el.getBoundingClientRect(), scale = origin.width / el.width
    const onPage = (x, y, width, height) => {
      const corners = [[x, y], [x + width, y], [x, y + height], [x + width, y + height]]
        .map(([x, y]) => ctx.getTransform().transformPoint({x, y}))
      const xs = corners.map(({x}) => origin.left + scale * x), ys = corners.map(({y}) => origin.top + scale * y)
      return {left: Math.min(...xs), right: Math.max(...xs), top: Math.min(...ys), bottom: Math.max(...ys)}
    }
    let clips = [origin], path = null
    const spies = {
      save: () => clips.push(clips.at(-1)),
      restore: () => clips.pop(),
      rect: (...sides) => path = sides,
      clip: () => clips.push(common(clips.pop(), onPage(...path))),
      fillText(text, x, y) {
        const {actualBoundingBoxLeft: left, actualBoundingBoxRight: right, actualBoundingBoxAscent: up, actualBoundingBoxDescent: down} = ctx.measureText(text)
        const box = onPage(x - left, y - up, left + right, up + down), room = clips.at(-1), name = `${text} (in ${plot.model.name})`
        if (!text.trim()) return
        if (sticksOut(box, room, "left", "right") || sticksOut(box, room, "top", "bottom")) found.add(`cut: ${name}`)
        // Labels that touch read as one.
        add(name, common({...box, left: box.left - SLACK, right: box.right + SLACK}, room), parentOf(el), {})
      },
    }
    for (const [name, spy] of Object.entries(spies)) {
      ctx[name] = (...values) => { spy(...values); CanvasRenderingContext2D.prototype[name].apply(ctx, values) }
    }
    plot.request_repaint()
    plot.repaint()
    for (const name in spies) delete ctx[name]
  }

  const frames = async (count) => { while (count--) await new Promise(requestAnimationFrame) }
  const plots = () => [...window.Bokeh?.index.all_views() ?? []].filter(view => view.model.type === "Figure" && view.el.checkVisibility())
  const sizes = () => plots().map(({el, frame}) => [el.offsetWidth, el.offsetHeight, frame.bbox.width, frame.bbox.height]).join()
  for (let before = null, tries = 0; before !== sizes() && tries < 50; tries++) {
    before = sizes()
    await frames(3)
  }
  plots().forEach(readCanvas)
  readElements(document.body)
  texts.forEach((one, index) => {
    for (const other of texts.slice(0, index)) {
      const repeated = one.text === other.text && Math.abs(one.box.left - other.box.left) + Math.abs(one.box.top - other.box.top) < 1
      if (one.owner !== other.owner && !repeated && !isEmpty(common(one.box, other.box))) found.add(`overlap: ${other.text} | ${one.text}`)
    }
  })
  return [...found]
}
