// After a lost connection the page waits until the server answers, and then loads afresh and takes up its work.
// Bokeh's own reconnection gives up within a minute, needs a session that has not expired, and empties the page.
const RETRY_MILLISECONDS = 2000
const PING_MILLISECONDS = 5000, MOST_UNANSWERED = 6

function reconnectWhenLost(model, onLost) {
  let lost = false, unanswered = 0
  const retry = async () => {
    const answer = await fetch("static/js/bokeh.min.js", {method: "HEAD", cache: "no-store", signal: AbortSignal.timeout(10_000)}).catch(() => null)
    if (answer?.ok) location.reload()
    else setTimeout(retry, RETRY_MILLISECONDS)
  }
  const lose = () => {
    if (lost) return
    lost = true
    onLost()
    setTimeout(retry, RETRY_MILLISECONDS / 4)
  }
  Bokeh.documents[0]?.on_event("connection_lost", lose)
  // Bokeh does not notice a connection that has only gone silent, and reports none once the user was asked about leaving.
  setInterval(() => lost || (++unanswered > MOST_UNANSWERED ? lose() : model.send_msg({do: "ping"})), PING_MILLISECONDS)
  model.on("msg:custom", () => { unanswered = 0 })
  // What was typed now would reach nobody.
  addEventListener("beforeinput", (event) => lost && event.preventDefault(), true)
}
