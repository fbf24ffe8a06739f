// What the parts of the page share. Text from the file reaches the document only as text nodes.

// Controls, format characters, lone surrogates and line breaks, as in _html.py.
const UNSEEN = /(?![\u200c\u200d])[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

const byId = (id) => document.getElementById(id);
const bytes = fromBase64(byId("lottery").textContent);
const file = readLottery(bytes),
  problem = file.problem,
  table = file.recipe?.table ?? {};
const figures = JSON.parse(byId("figures").textContent),
  seats = figures.seats;
const ids = problem.ids.map(labelText),
  nItems = ids.length;
const rankedLast = new Set(table.ranked_last),
  seated = new Set(figures.seated);
// The score of someone who had a seat already is only a stand-in.
const drawnScores = problem.scores.filter((_, item) => !seated.has(item));
const hasScores = drawnScores.some((score) => score !== 0),
  hasGroups = problem.groups.length > 1;
const labelOf = (item) => problem.groups[problem.group[item]].label;
let ownItems = [],
  drawn = null;

function fromBase64(text) {
  const characters = atob(text),
    decoded = new Uint8Array(characters.length);
  for (let at = 0; at < decoded.length; at++) decoded[at] = characters.charCodeAt(at);
  return decoded;
}

/** Return an element. `name` may end in a class, as in "p.quiet". */
function make(name, ...children) {
  const [tagName, className] = name.split("."),
    element = document.createElement(tagName);
  if (className) element.className = className;
  element.append(...children.flat());
  return element;
}

const spellOut = (sign) => `[U+${sign.codePointAt(0).toString(16).toUpperCase().padStart(4, "0")}]`;
/** Return text that hides nothing, and whose direction cannot reorder what stands around it. */
const isolated = (text) => make("bdi", text.replace(UNSEEN, spellOut));
const term = ([name, value]) => [make("dt", name), make("dd", value)];
const numberFormat = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });
const number = (value) => numberFormat.format(value);

/** Return a chance that is never rounded to none or to a certainty. */
function percent(chance) {
  if (chance > 0 && chance < 0.001) return "under 0.1%";
  return chance > 0.999 && chance < 1 ? "over 99.9%" : `${number(100 * chance)}%`;
}
