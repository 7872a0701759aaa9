// Sends one small file of points. A larger message would make the server drop the connection.
const MOST_BYTES = 5e6

export function render({model}) {
  const box = Object.assign(document.createElement("div"), {className: "drop"})
  box.innerHTML = `<button type="button" class="choose"><b>Upload points</b><span>An id, a position, any covariates</span></button>
    <input type="file" hidden aria-label="Points file"><p role="alert"></p>`
  const [choose, input, problem] = box.children
  choose.addEventListener("click", () => input.click())
  input.addEventListener("change", async () => {
    const [file] = input.files
    if (!file) return
    const content = file.size > MOST_BYTES ? null : await file.arrayBuffer().catch(() => null)
    if (content) model.send_msg({name: file.name, content})
    else model.problem = `${file.name} is over 5 MB, or cannot be read. Keep only the id, the position and the covariates.`
    input.value = ""
  })
  model.on("problem", () => (problem.textContent = model.problem))
  return box
}
