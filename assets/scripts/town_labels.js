// Of `towns`, largest first, label those in view on a side that touches no station and no larger town's label.
// No town is labelled next to a larger one, even if that found no room. Zooming in makes room for more.
if (map.properties.inner_width.is_unset || map.properties.inner_height.is_unset) return
const {x_range: across, y_range: up, inner_width: width, inner_height: height} = map
const LETTER = 6.2, LINE = 15, AREA_PER_LABEL = 16000
const SIDES = [[4, 0], [-4, 0], [2, 12], [-2, 12], [2, -12], [-2, -12]]
const {name, x, y} = towns.data, boxes = [], larger = []
const chosen = {name: [], x: [], y: [], across: [], down: [], align: []}
const room = Math.min(width, height) < 150 ? 0 : Math.min(width, 1.2 * height) * height / AREA_PER_LABEL
const leftOf = (x) => width * (x - across.start) / (across.end - across.start)
const levelOf = (y) => height * (y - up.start) / (up.end - up.start)
const dots = Array.from(stations.data.x, (x, station) => [leftOf(x), levelOf(stations.data.y[station])])
const isFree = ({left, right, level}) => left > 0 && right < width && level > 2 * LINE && level < height - LINE
  && !boxes.some(box => left < box.right + 14 && right > box.left - 14 && Math.abs(level - box.level) < 2 * LINE)
  && !dots.some(([x, y]) => x > left - 4 && x < right + 6 && Math.abs(y - level) < LINE)
for (let town = 0; town < name.length && boxes.length < room; town++) {
  const at = [leftOf(x[town]), levelOf(y[town])], length = 8 + LETTER * name[town].length
  if (!(at[0] > 0 && at[0] < width && at[1] > 0 && at[1] < height)) continue
  if (larger.some(([x, y]) => Math.hypot(x - at[0], y - at[1]) < 2 * LINE)) continue
  larger.push(at)
  const boxOn = ([side, down]) => ({left: at[0] - length * (side < 0), right: at[0] + length * (side > 0), level: at[1] - down})
  const side = SIDES.find(side => isFree(boxOn(side)))
  if (!side) continue
  boxes.push(boxOn(side))
  const label = {name: name[town], x: x[town], y: y[town], across: side[0], down: side[1], align: side[0] > 0 ? "left" : "right"}
  for (const column in label) chosen[column].push(label[column])
}
if (["x", "across", "down"].some(column => chosen[column].join() !== labels.data[column].join())) labels.data = chosen
