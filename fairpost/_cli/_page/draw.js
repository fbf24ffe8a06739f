// "The draw": make it from the seed, check it, and show it.

const FIRST_ROWS = 100,
  MORE_ROWS = 1000;

function makeDraw() {
  const seed = byId("seed").value,
    ticket = ticketFor(seed);
  if (!seed.trim())
    return byId("outcome").replaceChildren(make("p.caution", "Type the seed first."));
  const ranks = drawRanks(file, ticket);
  drawn = { seed, ticket, ranks, fault: findFault(file, ranks) };
  showDraw();
}

function showDraw() {
  byId("ranking").replaceChildren();
  if (!drawn) return byId("outcome").replaceChildren();
  const { seed, ticket, ranks, fault } = drawn;
  const lines = [
    make("p", "The seed “", isolated(seed), "” gives the ticket ", make("code", ticket), "."),
  ];
  if (/^ | $|  |[^ -~]/.test(seed)) {
    lines.push(
      make(
        "p.caution",
        "This seed has a spare space, an accent or a special sign. ",
        "That changes the draw, so make sure that the announced seed has it too.",
      ),
    );
  }
  if (fault) {
    lines.push(
      make(
        "p.bad",
        "This draw breaks the rules in the file: ",
        isolated(fault),
        ". Do not use it.",
      ),
    );
  } else {
    lines.push(make("p.good", "Checked in your browser: this draw meets the rules in the file."));
    lines.push(
      ...ownItems.map((item) =>
        make(
          "p.large",
          "With this seed, entry ",
          nameOf(item),
          " ",
          make("strong", describeResult(ranks[item])),
          ".",
        ),
      ),
    );
    showRanking();
  }
  byId("outcome").replaceChildren(...lines);
}

function describeResult(rank) {
  if (!seats) return `has rank ${number(rank)} of ${number(nItems)}`;
  return `${rank <= seats ? "gets a seat" : "gets no seat"}, with rank ${number(rank)}`;
}

function showRanking() {
  const { ranks } = drawn,
    order = [];
  ranks.forEach((rank, item) => {
    order[rank - 1] = item;
  });
  const columns = [
    ["Rank", (item) => String(ranks[item])],
    ["Id", (item) => isolated(ids[item])],
  ];
  if (seats) columns.push(["Seat", (item) => (ranks[item] <= seats ? "yes" : "no")]);
  if (hasScores) columns.push(["Score", scoreText]);
  if (problem.columns.length < 3) {
    // more would not fit a phone, and each entry shows its own
    columns.push(["Group", (item) => isolated(labelText(labelOf(item)))]);
  }
  const titles = columns.map(([name]) => Object.assign(make("th", name), { scope: "col" }));
  const caption = make("caption"),
    body = make("tbody");
  const more = make("button.plain", "Show more"),
    save = make("button.plain", "Download all as CSV");

  // A browser takes seconds to lay out a table of 20,000 rows.
  function extend(nRows) {
    const first = body.rows.length;
    for (const item of order.slice(first, first + nRows)) {
      const row = body.appendChild(
        make(
          "tr",
          columns.map(([, cell]) => make("td", cell(item))),
        ),
      );
      row.classList.toggle("own", ownItems.includes(item));
      row.classList.toggle("last-seat", ranks[item] === seats);
    }
    more.hidden = body.rows.length === nItems;
    caption.textContent = more.hidden
      ? "The whole ranking"
      : `The first ${number(body.rows.length)} of ${number(nItems)}`;
    return body.rows[first];
  }
  extend(Math.min(Math.max(FIRST_ROWS, seats ?? 0), MORE_ROWS));
  more.onclick = () => Object.assign(extend(MORE_ROWS), { tabIndex: -1 }).focus();
  save.onclick = () => {
    const lines = order.map((item) => `${ranks[item]},${csvCell(ids[item])}\n`);
    download(["\ufeffrank,id\n", ...lines], `ranking-${drawn.ticket}.csv`, "text/csv");
  };
  const whole = make("table", caption, make("thead", make("tr", titles)), body);
  byId("ranking").replaceChildren(whole, make("p.field", more, save));
}

/** Quote a cell, with an apostrophe before what a spreadsheet would run as a formula. */
function csvCell(text) {
  const apostrophe = /^\s*[-+=@]/.test(text.normalize("NFKC")) ? "'" : "";
  return `"${apostrophe}${text.replaceAll('"', '""')}"`;
}

function download(parts, name, type) {
  const href = URL.createObjectURL(new Blob(parts, { type }));
  Object.assign(make("a"), { href, download: name }).click();
}
