// Loads the parts of a view. The server words and formats every figure: nothing is computed here.

const edition = document.querySelector("[data-edition]").dataset.edition;
const failed = new Set();
class ServerFault extends Error {}
const PAUSE = 350; // ms without a move before the simulator is asked
const HEARTBEAT = 4000;

// The text of a response, or null if the page is out of date and reloads.
async function get(address, signal) {
  const response = await fetch(address, { signal });
  if (response.status !== 401 && !response.ok) throw new ServerFault(response.statusText);
  if (response.headers.get("X-Edition") === edition) return response.text();
  location.reload();
  return null;
}

function setOffline(offline) {
  document.getElementById("offline").hidden = !offline;
  document.body.classList.toggle("offline", offline);
}

export class Part {
  #wanted = null;
  #running = false;
  #slow = null;

  // `element` is dimmed while what it shows is behind what was asked.
  constructor(element, shown = () => {}) {
    this.element = element;
    this.shown = shown;
  }

  // One request at a time, and always the latest: a drag shows as many answers as the server can give.
  async load(address) {
    this.#wanted = address;
    this.#slow?.abort();
    this.element.ariaBusy = "true";
    document.getElementById("fault").hidden = true;
    if (this.#running) return;
    this.#running = true;
    let next = null;
    try {
      for (let asked = null; asked !== this.#wanted; ) {
        asked = this.#wanted;
        next = this.#show(await get(asked));
      }
      this.element.ariaBusy = "false";
    } catch (error) {
      this.#fail(error);
    }
    this.#running = false;
    if (next) this.#follow(next);
  }

  retry() {
    this.load(this.#wanted);
  }

  // What takes time is given up as soon as something else is asked.
  async #follow(address) {
    const { signal } = (this.#slow = new AbortController());
    await new Promise((done) => setTimeout(done, PAUSE));
    try {
      while (address && !signal.aborted) {
        const html = await get(address, signal);
        if (!signal.aborted) address = this.#show(html);
      }
    } catch (error) {
      if (!signal.aborted) this.#fail(error);
    }
  }

  #show(html) {
    const received = new DOMParser().parseFromString(html ?? "", "text/html").body;
    const next = received.querySelector("[data-next]")?.dataset.next;
    for (const slot of received.children) document.getElementById(slot.id).replaceChildren(...slot.childNodes);
    this.shown();
    return next;
  }

  // A lost connection is tried again. A fault of the server's would only happen again.
  #fail(error) {
    if (error instanceof ServerFault) return void (document.getElementById("fault").hidden = false);
    failed.add(this);
    setOffline(true);
  }
}

setInterval(async () => {
  try {
    await get("/part/edition");
  } catch {
    return setOffline(true);
  }
  setOffline(false);
  for (const part of failed) part.retry();
  failed.clear();
}, HEARTBEAT);
