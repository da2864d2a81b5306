// The sliders, and the buttons beside the answer.

import { readNumber, showNumber } from "./numbers.js";
import { Part } from "./parts.js";

class Slider {
  constructor(row, changed) {
    Object.assign(this, row.dataset);
    this.row = row;
    [this.range, this.box] = row.querySelectorAll("input");
    this.range.addEventListener("input", () => changed(this.set(this.range.value)));
    this.range.addEventListener("dblclick", () => changed(this.set(this.base)));
    this.box.addEventListener("change", () => changed(this.#typed()));
    this.#typed();
  }

  // What is not a number goes to the server as it is, which says so in place of an answer.
  #typed() {
    const number = this.box.value.trim() ? readNumber(this.box.value.replace(this.unit, "")) : this.base;
    if (number !== null) return this.set(number);
    this.size = `${this.box.value}?`;
    this.box.ariaInvalid = "true";
  }

  set(number) {
    this.number = Number(number);
    this.size = this.number === Number(this.base) ? null : number + this.suffix;
    this.range.value = number;
    this.box.value = showNumber(number);
    this.box.ariaInvalid = "false";
    this.range.ariaValueText = `${this.box.value} ${this.unit}`;
    this.row.classList.toggle("moved", this.size !== null);
    const { min, max, value } = this.range;
    const ends = [this.base, value].map((x) => (x - min) / (max - min)).sort((a, b) => a - b);
    this.range.style.setProperty("--from", ends[0]);
    this.range.style.setProperty("--to", ends[1]);
  }
}

async function copy(text) {
  if (navigator.clipboard) return navigator.clipboard.writeText(text);
  // Browsers keep that for secure pages, which a colleague's machine does not serve.
  const field = Object.assign(document.createElement("textarea"), { value: text });
  document.body.append(field);
  field.select();
  const copied = document.execCommand("copy");
  field.remove();
  if (!copied) throw new Error("not copied");
}

export function startWhatIf(query, remember) {
  const byId = (id) => document.getElementById(id);
  let speech;
  const answer = new Part(byId("results"), () => {
    clearTimeout(speech);
    const sentences = byId("answer").querySelectorAll(":scope > p");
    speech = setTimeout(() => (byId("spoken").textContent = [...sentences].map((p) => p.textContent).join(" ")), 600);
  });
  const presets = [...document.querySelectorAll("[data-preset]")];
  const sliders = [...document.querySelectorAll(".slider")].map((row) => new Slider(row, ask));
  const sizeIn = (preset, slider) => JSON.parse(preset.dataset.preset)[slider.factor] ?? slider.base;

  function ask() {
    for (const { factor, size } of sliders) size === null ? query.delete(`s.${factor}`) : query.set(`s.${factor}`, size);
    for (const preset of presets) preset.ariaPressed = sliders.every((s) => s.number === Number(sizeIn(preset, s)));
    remember();
    answer.load(`/part/answer?${query}`);
  }

  for (const preset of presets) {
    preset.addEventListener("click", () => ask(sliders.forEach((slider) => slider.set(sizeIn(preset, slider)))));
  }
  byId("sliders").addEventListener("submit", (event) => event.preventDefault());
  byId("target").addEventListener("change", (event) => ask(query.set("target", event.target.value)));
  byId("verify")?.addEventListener("click", () => answer.load(`/part/answer?${query}&verify=`));

  const share = byId("share");
  const label = share.textContent;
  share.addEventListener("click", async () => {
    const address = `${location.origin}/?${query}`;
    try {
      await copy(address);
    } catch {
      return void prompt(label, address);
    }
    share.textContent = share.dataset.done;
    share.focus();
    setTimeout(() => (share.textContent = label), 2000);
  });
  ask();
}
