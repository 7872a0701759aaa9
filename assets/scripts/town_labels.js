// Of `towns`, largest first, label those in view that touch no station and no larger town's label. Zooming in makes room for more.
if (map.properties.inner_width.is_unset || map.properties.inner_height.is_unset) return
const {x_range: across, y_range: up, inner_width: width, inner_height: height} = map
const LETTER = 6.2, LINE = 15, AREA_PER_LABEL = 16000
const {name, x, y} = towns.data, boxes = [], kept = []
const room = Math.min(width, height) < 150 ? 0 : Math.min(width, 1.2 * height) * height / AREA_PER_LABEL
const leftOf = (x) => width * (x - across.start) / (across.end - across.start)
const levelOf = (y) => height * (y - up.start) / (up.end - up.start)
const dots = Array.from(stations.data.x, (x, station) => [leftOf(x), levelOf(stations.data.y[station])])
for (let town = 0; town < name.length && kept.length < room; town++) {
  const left = leftOf(x[town]), level = levelOf(y[town]), right = left + 8 + LETTER * name[town].length
  if (!(left > 0 && right < width && level > 2 * LINE && level < height - LINE)) continue
  if (boxes.some(box => left < box.right + 14 && right > box.left - 14 && Math.abs(level - box.level) < 2 * LINE)) continue
  if (dots.some(([x, y]) => x > left - 4 && x < right + 6 && Math.abs(y - level) < LINE)) continue
  boxes.push({left, right, level})
  kept.push(town)
}
const chosen = {name: kept.map(town => name[town]), x: kept.map(town => x[town]), y: kept.map(town => y[town])}
if (chosen.x.join() !== labels.data.x.join()) labels.data = chosen
