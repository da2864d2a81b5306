// Numbers as each language types them.

const french = document.documentElement.lang === "fr";

// As the server reads it, or null. In English "1,5" is refused, rather than taken for 15 or for 1.5.
export function readNumber(typed) {
  let text = typed.replace(/\s/g, "").replace("−", "-");
  if (french) text = text.replace(",", ".");
  else if (/^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(text)) text = text.replaceAll(",", "");
  return /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)?$/i.test(text) ? text.replace(/^\+/, "") : null;
}

export function showNumber(text) {
  return french ? text.replace(".", ",") : text;
}
