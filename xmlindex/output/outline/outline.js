
"use strict";
// The outline page. An entry is one path, and indexes the arrays in `data`. Entries are in display
// order, and entry 0 is the root. Rows are created only for what is unfolded.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { parents, steps, counts, samples } = data;
const PAGE = 200; // children shown at a time, and matches
const MOST_ROWS = 3000;

const children = parents.map(() => null);
const depths = [-1];
let largest = 1;
for (let entry = 1; entry < parents.length; entry++) {
  (children[parents[entry]] ??= []).push(entry);
  depths.push(depths[parents[entry]] + 1);
  largest = Math.max(largest, counts[entry]);
}

let unfolded = new Map(); // how many of its first children each unfolded entry shows
let matches = new Set();
let leading = new Set(); // the matches and the entries above them, which show in any case

// The steps of an entry's path. The top of a branch has some that are no entries.
function stepsTo(entry) {
  const chain = [steps[entry]];
  while (parents[entry]) chain.push(steps[(entry = parents[entry])]);
  return [...(data.above[entry] ?? []), ...chain.reverse()];
}

const pathOf = (entry) => `${data.start}/${stepsTo(entry).join("/")}`;
const counted = (count, one, many) => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;

// Quotes text for a shell. Control characters become $'\xNN', so that pasting them is safe.
function shellWord(text) {
  if (/^[\w@%+:,./-]+$/.test(text)) return text;
  const hex = (byte) => `\\x${byte.toString(16).padStart(2, "0")}`;
  const escaped = (control) => [...new TextEncoder().encode(control)].map(hex).join("");
  const quoted = text.replaceAll("'", "'\\''");
  return `'${quoted.replace(/[\x00-\x1f\x7f-\x9f]/g, (control) => `'$'${escaped(control)}''`)}'`;
}

function tableCommand(entry) {
  const file = steps[entry].replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "").slice(0, 40);
  const words = [data.index, pathOf(entry), "-o", `${file || "rows"}.csv`];
  return `xmlindex table ${words.map(shellWord).join(" ")}`;
}

let toastTimer;
async function copy(text) {
  byId("copied").textContent = text;
  byId("outcome").textContent = "";
  byId("toast").hidden = false;
  clearTimeout(toastTimer);
  let copied = true;
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    // A page served over plain HTTP has no clipboard object.
    getSelection().selectAllChildren(byId("copied"));
    copied = document.execCommand("copy");
  }
  byId("outcome").textContent = copied ? "Copied" : "Copy this:";
  if (copied) toastTimer = setTimeout(() => (byId("toast").hidden = true), 4000);
}

function add(parent, tag, className, text = "", properties = {}) {
  const element = document.createElement(tag);
  return parent.appendChild(Object.assign(element, { className, textContent: text }, properties));
}

// A long name wraps after its punctuation, and not in the middle of a word.
function addName(label, entry) {
  const name = add(label, "button", "name", "", {
    title: "Copy the path",
    onclick: () => copy(pathOf(entry)),
  });
  const text = data.above[entry] ? pathOf(entry) : steps[entry];
  for (const part of text.split(/(?<=[/:_])|(?<=[a-z])(?=[A-Z])/)) {
    name.append(part, document.createElement("wbr"));
  }
}

function addSamples(row, entry) {
  if (!samples[entry].length) return;
  const all = add(row, "button", "samples", "", {
    title: "Show the samples in full",
    ariaExpanded: false,
    onclick: () => (all.ariaExpanded = all.ariaExpanded === "false"),
  });
  for (const sample of samples[entry]) {
    if (all.firstChild) add(all, "span", "", " · ");
    add(all, "bdi", "", sample);
  }
}

// Whether a search has opened the entry only as far as its matches.
const isPartial = (entry) =>
  unfolded.get(entry) === 0 && children[entry].some((child) => !leading.has(child));

function addRow(parent, entry) {
  const row = add(parent, "div", "row", "", { id: `entry-${entry}`, entry });
  row.classList.toggle("attribute", steps[entry].startsWith("@"));
  row.classList.toggle("match", matches.has(entry));
  row.classList.toggle("partial", isPartial(entry));
  row.style.setProperty("--depth", depths[entry]);
  row.style.setProperty("--share", `max(2px, ${(100 * counts[entry]) / largest}%)`);
  const label = add(row, "div", "label");
  if (children[entry]) {
    add(label, "button", "toggle", "", {
      ariaExpanded: isOpen(entry),
      ariaLabel: `Children of ${steps[entry]}`,
      onclick: () => toggle(entry, ".toggle"),
    });
  } else {
    add(label, "span", "toggle");
  }
  addName(label, entry);
  if (data.cut[entry]) {
    const more = counted(data.cut[entry], "path", "paths") + (data.isWhole ? "" : " or more");
    add(label, "span", "cut", `+${more}`, { title: "Left out by --depth" });
  }
  add(row, "span", "count", counts[entry].toLocaleString("en"));
  add(row, "span", "occurs", data.occurrences[data.occurs[entry]]);
  addSamples(row, entry);
  add(row, "button", "table", "table", {
    title: "Copy a command that exports a row for each",
    onclick: () => copy(tableCommand(entry)),
  });
}

function addMore(parent, entry, hidden) {
  const showMore = () => {
    unfolded.set(entry, unfolded.get(entry) + PAGE);
    draw();
    focus(hidden[0], ".name");
  };
  const text = `${hidden.length.toLocaleString("en")} more…`;
  const more = add(parent, "button", "more", text, { onclick: showMore });
  more.style.setProperty("--depth", depths[entry] + 1);
}

function draw() {
  const rows = document.createDocumentFragment();
  const waiting = [0]; // entries, and [entry, hidden children] for the line after a family
  while (waiting.length) {
    const entry = waiting.pop();
    if (Array.isArray(entry)) {
      addMore(rows, ...entry);
      continue;
    }
    if (entry) addRow(rows, entry);
    if (!unfolded.has(entry)) continue;
    const [shown, hidden, first] = [[], [], unfolded.get(entry)];
    (children[entry] ?? []).forEach((child, place) => {
      (place < first || leading.has(child) ? shown : hidden).push(child);
    });
    if (hidden.length && (first || matches.has(entry))) waiting.push([entry, hidden]);
    for (const child of shown.reverse()) waiting.push(child);
  }
  byId("tree").replaceChildren(rows);
}

const isOpen = (entry) => unfolded.has(entry) && !isPartial(entry);

function focus(entry, control) {
  byId(`entry-${entry}`)?.querySelector(control).focus();
}

function toggle(entry, control) {
  if (isOpen(entry)) unfolded.delete(entry);
  else unfolded.set(entry, PAGE);
  draw();
  focus(entry, control);
}

// Up, Down, Home and End move between rows. Right unfolds; Left folds, or goes to the parent.
function onTreeKey(event) {
  if (event.altKey || event.ctrlKey || event.metaKey || event.shiftKey) return;
  const line = event.target.closest(".row, .more");
  const control = `button.${event.target.className}`;
  const goTo = (other) =>
    (other?.querySelector(control) ?? other?.querySelector(".name") ?? other)?.focus();
  const { entry } = line;
  const actions = {
    ArrowDown: () => goTo(line.nextSibling),
    ArrowUp: () => goTo(line.previousSibling ?? byId("search")),
    Home: () => goTo(byId("tree").firstChild),
    End: () => goTo(byId("tree").lastChild),
    ArrowRight() {
      if (isOpen(entry)) goTo(line.nextSibling);
      else if (children[entry]) toggle(entry, control);
    },
    ArrowLeft() {
      if (isOpen(entry)) toggle(entry, control);
      else goTo(byId(`entry-${parents[entry]}`));
    },
  };
  if (!Object.hasOwn(actions, event.key)) return;
  event.preventDefault();
  actions[event.key]();
}

// Unfolds level by level until there are about `room` rows.
function unfold(room) {
  [unfolded, matches, leading] = [new Map(), new Set(), new Set()];
  byId("found").textContent = "";
  const waiting = [0];
  for (const entry of waiting) {
    if (entry && (room <= 0 || !children[entry])) continue;
    const shown = (children[entry] ?? []).slice(0, PAGE);
    unfolded.set(entry, PAGE);
    room -= shown.length;
    waiting.push(...shown);
  }
  draw();
}

const withoutPredicates = (path) => path.replace(/\[[^\]]*\]?/g, "");

// Whether a step has a name, which may lack its prefix. `compare` is a method of strings, or null.
function isNamed(step, name, compare) {
  const whole = withoutPredicates(step).toLowerCase();
  if (name === "*" || name === "@*") return whole.startsWith("@") === name.startsWith("@");
  const local = whole.replace(/[^@]*:/, "");
  const wanted = name.replace("*:", "");
  return [whole, local].some((own) => (compare ? own[compare](wanted) : own === wanted));
}

// The entries that a path such as /a//b/@c ends at. Without a slash in front, it starts anywhere.
// With `loosely`, its first and last names may be partial.
function onPath(text, loosely) {
  const isRooted = text.startsWith("/");
  const path = withoutPredicates(isRooted ? text : `//${text}`);
  const parts = [...path.matchAll(/(\/+)([^/]*)/g)].map(([, slashes, name], place, all) => {
    const isLast = place === all.length - 1;
    const partial = isLast ? "startsWith" : !place && !isRooted ? "includes" : null;
    return { name, isDeep: slashes.length > 1, compare: loosely ? partial : null };
  });
  // A state lists the numbers of parts that a path may have used up.
  const advance = (state, step) => {
    const next = new Set();
    for (const used of state) {
      const part = parts[used];
      if (part?.isDeep) next.add(used);
      if (part && isNamed(step, part.name, part.compare)) next.add(used + 1);
    }
    return [...next];
  };
  const [states, found] = [[[0]], []];
  for (let entry = 1; entry < parents.length; entry++) {
    const own = [...(data.above[entry] ?? []), steps[entry]];
    states.push(own.reduce(advance, states[parents[entry]]));
    if (states[entry].includes(parts.length)) found.push(entry);
  }
  return found;
}

function entriesFor(text) {
  for (const loosely of text.includes("/") ? [false, true] : []) {
    const found = onPath(text, loosely);
    if (found.length) return found;
  }
  const has = (own) => own.toLowerCase().includes(text);
  const entries = [...parents.keys()].slice(1);
  return entries.filter((entry) => has(steps[entry]) || samples[entry].some(has));
}

function search() {
  const text = byId("search").value.trim().toLowerCase();
  if (!text) return unfold(PAGE);
  const found = entriesFor(text);
  found.sort((a, b) => depths[a] - depths[b] || counts[b] - counts[a]);
  [unfolded, matches, leading] = [new Map([[0, 0]]), new Set(found.slice(0, PAGE)), new Set()];
  for (let entry of matches) {
    for (; entry && !leading.has(entry); entry = parents[entry]) {
      leading.add(entry);
      unfolded.set(parents[entry], 0);
    }
  }
  const rest = found.length > PAGE ? `; the ${PAGE} shallowest are shown` : "";
  byId("found").textContent = counted(found.length, "path matches", "paths match") + rest;
  draw();
}

function reset(room) {
  byId("search").value = "";
  history.replaceState("", "");
  unfold(room);
}

// The search is kept with the page's place in the history, so that Back and Reload bring it again.
byId("search").oninput = ({ target }) => {
  search();
  history.replaceState(target.value, "");
};
byId("search").onkeydown = (event) => {
  if (event.key !== "ArrowDown") return;
  event.preventDefault();
  (document.querySelector(".match .name") ?? document.querySelector(".name"))?.focus();
};
byId("tree").onkeydown = onTreeKey;
byId("expand").onclick = () => reset(MOST_ROWS);
byId("collapse").onclick = () => reset(0);
byId("search").value = history.state ?? "";
search();
