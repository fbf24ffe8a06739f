// A lottery file: reading it, drawing from it, and checking a draw. This follows
// docs/lottery-file.md and not the Python package, so that each is a check on the other.

const TICKETS = 2 ** 48;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|(-?\d[\d.eE+-]*)/g;
const utf8 = new TextEncoder();

/** Return the content of a file of any version, in the shape of the latest. */
function readLottery(bytes) {
  const text = new TextDecoder().decode(bytes);
  const file = { draw: { equals: null, relists: false }, recipe: null, ...JSON.parse(text) };
  file.problem = { columns: [], column_groups: [], max_shift: null, ...file.problem };
  const problem = file.problem,
    groups = [...problem.groups, ...problem.column_groups];

  // JSON.parse rounds a long integer and reads 1.0 as 1. So in a label, a number becomes
  // {digits: "..."}. That takes a second pass, which most files can do without.
  const hasNumber = (label) => typeof label === "number" || (label?.some?.(hasNumber) ?? false);
  if (hasNumber([problem.ids, problem.columns, groups.map((group) => group.label)])) {
    const keepDigits = (token, number) => (number ? `{"digits":"${number}"}` : token);
    const exact = JSON.parse(text.replace(STRING_OR_NUMBER, keepDigits)).problem;
    [...exact.groups, ...(exact.column_groups ?? [])].forEach((group, number) => {
      groups[number].label = group.label;
    });
    problem.ids = exact.ids;
    problem.columns = exact.columns ?? [];
  }
  problem.ids ??= problem.scores.map((_, item) => String(item + 1));
  return file;
}

/** Return a label as `fairpost draw` writes it. */
function labelText(label) {
  if (Array.isArray(label)) return label.map(labelText).join("+");
  if (typeof label === "boolean") return label ? "True" : "False";
  return label === null ? "(none)" : (label.digits ?? String(label));
}

/** Return text that is equal for equal labels: for 1, 1.0 and true, but not for "1". */
function labelKey(label) {
  if (Array.isArray(label)) return `[${label.map(labelKey)}]`;
  if (label === null || typeof label === "string") return JSON.stringify(label);
  if (/^-?\d+$/.test(label.digits)) return String(BigInt(label.digits));
  const number = Number(label.digits ?? label);
  return String(Number.isInteger(number) ? BigInt(number) : number);
}

/** Return a map from each key to the indices, rising, at which it stands. */
function indicesByKey(keys) {
  const indices = new Map();
  keys.forEach((key, index) => (indices.get(key) ?? indices.set(key, []).get(key)).push(index));
  return indices;
}

/** Return the ticket of a public seed, as 12 hexadecimal digits. */
const ticketFor = (seed) => sha256(utf8.encode(seed)).slice(0, 12);

/** Return each item's rank in the draw for a ticket. */
function drawRanks({ problem, timetable, draw }, ticket) {
  const ranks = new Int32Array(problem.scores.length),
    number = parseInt(ticket, 16);
  timetable.start.forEach((start, segment) => {
    if (start <= number) ranks[timetable.item[segment]] = timetable.rank[segment];
  });

  const digests = [],
    text = new Uint8Array(32);
  const digest = (item) =>
    (digests[item] ??= sha256(
      text.subarray(0, utf8.encodeInto(`${ticket}:${item}`, text).written),
    ));
  const byHalf = (from) => (i, j) => {
    const a = digest(i).slice(from, from + 32),
      b = digest(j).slice(from, from + 32);
    return a < b ? -1 : a > b ? 1 : i - j;
  };
  const handOut = (items, order) => {
    const held = Int32Array.from(items, (item) => ranks[item]).sort();
    items.sort(order).forEach((item, place) => {
      ranks[item] = held[place];
    });
  };

  for (const equals of indicesByKey(draw.equals ?? []).values()) {
    if (equals.length > 1) handOut(equals, byHalf(0));
  }
  if (draw.relists) {
    const breakTie = draw.equals ? byHalf(32) : (i, j) => i - j;
    for (const part of indicesByKey(Array.from(ranks, (rank) => rank <= problem.top_k)).values()) {
      handOut(part, (i, j) => problem.scores[j] - problem.scores[i] || breakTie(i, j));
    }
  }
  return ranks;
}

/** Return an item's chance of a rank up to `k`. With `relists`, only `top_k` will do for `k`. */
function chanceOfTop({ timetable: { item, start, rank }, draw }, own, k) {
  const isEqual = (other) =>
    draw.equals ? draw.equals[other] === draw.equals[own] : other === own;
  let inside = 0,
    outside = 0;
  for (let segment = 0; segment < item.length; segment++) {
    if (!isEqual(item[segment])) continue;
    const end = item[segment + 1] === item[segment] ? start[segment + 1] : TICKETS;
    if (rank[segment] <= k) inside += end - start[segment];
    else outside += end - start[segment];
  }
  return inside / (inside + outside);
}

/** Return, in words, the first way in which a ranking is not valid. Or else null. */
function findFault({ problem }, ranks) {
  if (
    !ranks
      .slice()
      .sort()
      .every((rank, index) => rank === index + 1)
  ) {
    return "it does not give each rank to exactly one person";
  }
  return brokenBound(problem, ranks) ?? brokenWindow(problem, ranks);
}

function brokenBound(problem, ranks) {
  const depth = Math.min(problem.top_k ?? Infinity, ranks.length),
    groupAt = [];
  ranks.forEach((rank, item) => {
    if (rank <= depth) groupAt[rank - 1] = problem.group[item];
  });
  const byGroup = indicesByKey(groupAt),
    byColumn = [];
  const positionsOf = ({ column, label }, number) => {
    if (column === undefined) return byGroup.get(number);
    byColumn[column] ??= indicesByKey(
      groupAt.map((g) => labelKey(problem.groups[g].label[column])),
    );
    return byColumn[column].get(labelKey(label));
  };

  const groups = [...problem.groups, ...problem.column_groups];
  for (const [number, group] of groups.entries()) {
    const positions = positionsOf(group, number) ?? [];
    const hasMore = (count, k) => count < positions.length && positions[count] < k;
    const runsOf = (side) => (typeof group[side] === "number" ? groups[group[side]] : group)[side];
    const lower = runsOf("lower"),
      upper = runsOf("upper"),
      name = labelText(group.label);
    // A count never falls, so a run is tightest at its first prefix or at its last.
    for (const [run, least] of lower?.value.entries() ?? []) {
      const k = lower.from[run];
      if (least && !hasMore(least - 1, k)) return `the top ${k} has fewer than ${least} of ${name}`;
    }
    for (const [run, most] of upper?.value.entries() ?? []) {
      const k = (upper.from[run + 1] ?? depth + 1) - 1;
      if (hasMore(most, k)) return `the top ${k} has more than ${most} of ${name}`;
    }
  }
  return null;
}

function brokenWindow(problem, ranks) {
  const limit = problem.max_shift;
  if (limit === null) return null;
  const { first, last } = problem.spans ?? spansOfScores(problem);
  const item = ranks.findIndex((rank, i) => rank < first[i] - limit || rank > last[i] + limit);
  const places = `${limit} place${limit === 1 ? "" : "s"}`;
  return item < 0 ? null : `it moves ${labelText(problem.ids[item])} more than ${places}`;
}

/** Before version 3, an item's window lay around all the ranks that its score holds. */
function spansOfScores({ scores, baseline }) {
  const first = [],
    last = [];
  for (const tied of indicesByKey(scores).values()) {
    const held = Int32Array.from(tied, (item) => baseline[item]).sort();
    for (const item of tied) [first[item], last[item]] = [held[0], held[held.length - 1]];
  }
  return { first, last };
}
