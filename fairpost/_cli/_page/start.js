// The forms come alive only if the file in the page has the SHA-256 that the page shows.

function onSubmit(form, act) {
  byId(form).addEventListener("submit", (event) => {
    event.preventDefault();
    act();
  });
}

if (sha256(bytes) === byId("digest").textContent) {
  onSubmit("id-form", showEntries);
  onSubmit("seed-form", makeDraw);
  // A result must never stand under a seed that did not give it.
  byId("seed").addEventListener("input", () => {
    drawn = null;
    showDraw();
  });
  byId("download").onclick = () => download([bytes], "lottery.json", "application/json");
  byId("damage").hidden = true;
  for (const button of document.querySelectorAll("button")) button.disabled = false;
}
