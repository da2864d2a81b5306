// Trades the token for a cookie, then shows the address that was asked for.
const form = document.querySelector("form");
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const headers = { Authorization: `Bearer ${form.querySelector("input").value.trim()}` };
  const response = await fetch("/sign-in", { method: "POST", headers }).catch(() => null);
  if (response?.ok) location.reload();
  else form.querySelector(".warning").hidden = false;
});
