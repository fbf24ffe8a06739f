// "Your entry": find an applicant by id, and show their chances.

const MOST_MATCHES = 10;
const asSeen = (id) =>
  id
    .normalize("NFKC")
    .replace(/[\p{Cf}\p{Cs}]/gu, "")
    .replace(/[\s\p{Cc}]+/gu, " ")
    .trim();
const loosely = (id) =>
  asSeen(id)
    .toLowerCase()
    .replaceAll(" ", "")
    .replace(/^0+(?=\d)/, "");
const spellings = new Map();

/** Return the items whose id is the typed one in some spelling, the exact ones first. */
function matching(typed, spell) {
  if (!spellings.has(spell)) spellings.set(spell, indicesByKey(ids.map(spell)));
  const items = spellings.get(spell).get(spell(typed)) ?? [];
  return items.slice().sort((i, j) => (ids[j] === typed) - (ids[i] === typed));
}

function showEntries() {
  // Ids that look alike all count as found: nobody can tell which of them a keyboard gives.
  const typed = byId("id").value;
  let items = matching(typed, asSeen),
    note = "";
  if (items.length > 1)
    note = `${number(items.length)} entries have this id, or one that looks the same.`;
  if (!items.length && !typed.trim()) note = "Type your id first.";
  else if (!items.length) {
    items = matching(typed, loosely);
    note = items.length
      ? "No id is exactly what you typed. Make sure that this is your entry."
      : describeAbsence(typed);
  }
  ownItems = items.slice(0, MOST_MATCHES);
  byId("entries").replaceChildren(note ? make("p.caution", note) : "", ...ownItems.map(entry));
  showDraw();
}

const nameOf = (item) => [
  isolated(ids[item]),
  ownItems.length > 1 ? ` (number ${number(item + 1)} in the file)` : "",
];

function describeAbsence(typed) {
  const row = table.dropped?.find(
    ({ id }) => id !== null && loosely(labelText(id)) === loosely(typed),
  );
  const advice = row
    ? ` The publisher left it out ${figures.leftOut[row.reason]}. If that is wrong, tell them.`
    : " Check the spelling. If you did apply, tell the publisher before the draw.";
  return ["This lottery has no entry with the id “", isolated(typed), "”.", advice];
}

function entry(item) {
  return make(
    "div.entry",
    make("h3", "Entry ", nameOf(item)),
    make("dl.facts", [...scoreFacts(item), ...groupFacts(item)].flatMap(term)),
    seats ? seatChance(item) : rankChances(item),
    make("p.quiet", "If anything about you here is wrong, tell the publisher."),
  );
}

function scoreFacts(item) {
  if (!hasScores || seated.has(item)) return [];
  const score = problem.scores[item],
    count = (test) => drawnScores.filter(test).length;
  const place = count((other) => other > score) + 1,
    nTied = count((other) => other === score);
  const places =
    nTied > 1
      ? `tied for places ${number(place)} to ${number(place + nTied - 1)}`
      : `place ${number(place)}`;
  const own = table.score_columns?.map(({ name, values }) => [
    isolated(name),
    String(values[item] ?? "none"),
  ]);
  return [
    ...(own ?? [["Score", scoreText(item) + (table.negated ? " (lower is better)" : "")]]),
    ["By score alone", places],
  ];
}

function scoreText(item) {
  if (seated.has(item)) return "";
  if (rankedLast.has(item)) return "none";
  const parts = table.score_columns?.map(({ values }) => values[item] ?? "none");
  return parts?.join(", ") ?? String(problem.scores[item] * (table.negated ? -1 : 1));
}

function groupFacts(item) {
  const label = labelOf(item),
    columns = problem.columns;
  if (!columns.length) return hasGroups ? [["Group", isolated(labelText(label))]] : [];
  const parts = columns.length > 1 ? label : [label];
  return columns.map((name, at) => [isolated(labelText(name)), isolated(labelText(parts[at]))]);
}

function seatChance(item) {
  if (seated.has(item))
    return [
      make(
        "p.large",
        make("strong", "You already have a seat."),
        " This draw does not change that.",
      ),
    ];
  const chance = chanceOfTop(file, item, seats);
  let odds = "",
    meaning = "Some possible draws give you a seat and others do not. Only one of them will count.";
  if (chance === 0) meaning = "No possible draw gives you a seat.";
  else if (chance === 1) meaning = "Every possible draw gives you a seat.";
  else if (chance < 0.25) odds = `, or about 1 in ${number(Math.round(1 / chance))}`;
  else if (chance < 0.95) {
    const outOf = [2, 3, 4].find((n) => Math.abs(chance - Math.round(n * chance) / n) < 0.02) ?? 10;
    odds = `, or about ${Math.round(outOf * chance)} in ${outOf}`;
  }
  return [
    make("p.large", "Your chance of a seat is ", make("strong", percent(chance)), `${odds}.`),
    make("p", meaning),
  ];
}

function rankChances(item) {
  const ranks = { Best: figures.best, Average: figures.expected, Worst: figures.worst };
  const boxes = Object.entries(ranks).map(([name, of]) =>
    make("div", term([`${name} rank`, number(of[item])])),
  );
  const meaning =
    figures.best[item] === figures.worst[item]
      ? "Your rank is the same in every possible draw."
      : "Only one draw will count. It may give you your best rank, your worst, or one in between.";
  return [
    make("dl.ranks", boxes),
    make("p.quiet", `Rank 1 is the top, and ${number(nItems)} the bottom. ${meaning}`),
    topChance(item),
  ];
}

/** A ranking has no number of seats, so the applicant says how far down it matters. */
function topChance(item) {
  const k = problem.top_k === null ? "" : Math.min(problem.top_k, nItems);
  const input = Object.assign(make("input"), { type: "number", min: 1, max: nItems, value: k });
  const chance = make("strong");
  input.placeholder = "number";
  input.oninput = () => {
    const isCount = input.valueAsNumber >= 1 && Number.isInteger(input.valueAsNumber);
    chance.textContent = isCount ? percent(chanceOfTop(file, item, input.valueAsNumber)) : "…";
  };
  input.oninput();
  return make("p.large", make("label", "Your chance of being in the top ", input, " is ", chance));
}
