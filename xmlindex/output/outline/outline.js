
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

let unfolded = new Map(); // how many children each unfolded entry shows
let matches = new Set();
let leading = null; // in a search: the children to show, by entry

function pathOf(entry) {
  const chain = [];
  for (; entry; entry = parents[entry]) chain.push(steps[entry]);
  return `${data.start}/${chain.reverse().join("/")}`;
}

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

function addRow(parent, entry) {
  const row = add(parent, "div", "row", "", { id: `entry-${entry}` });
  row.classList.toggle("attribute", steps[entry].startsWith("@"));
  row.classList.toggle("match", matches.has(entry));
  row.style.setProperty("--depth", depths[entry]);
  row.style.setProperty("--share", `max(2px, ${(100 * counts[entry]) / largest}%)`);
  const label = add(row, "div", "label");
  if (children[entry]) {
    add(label, "button", "toggle", "", {
      ariaExpanded: unfolded.has(entry),
      ariaLabel: `Children of ${steps[entry]}`,
      onclick: () => toggle(entry),
    });
  } else {
    add(label, "span", "toggle");
  }
  add(label, "button", "name", steps[entry], {
    title: "Copy the path",
    onclick: () => copy(pathOf(entry)),
  });
  add(row, "span", "count", counts[entry].toLocaleString("en"));
  add(row, "span", "occurs", data.occurrences[data.occurs[entry]]);
  add(row, "span", "samples", samples[entry], { title: samples[entry] });
  add(row, "button", "table", "table", {
    title: "Copy a command that exports a row for each",
    onclick: () => copy(tableCommand(entry)),
  });
}

function addMore(parent, entry, hidden) {
  const showMore = () => {
    unfolded.set(entry, unfolded.get(entry) + PAGE);
    draw();
  };
  add(parent, "button", "more", `${hidden.toLocaleString("en")} more…`, { onclick: showMore });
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
    const family = leading?.get(entry) ?? children[entry] ?? [];
    const shown = family.slice(0, unfolded.get(entry));
    if (shown.length < family.length) waiting.push([entry, family.length - shown.length]);
    for (const child of shown.reverse()) waiting.push(child);
  }
  byId("tree").replaceChildren(rows);
}

function toggle(entry) {
  if (!unfolded.delete(entry)) unfolded.set(entry, PAGE);
  leading?.delete(entry);
  draw();
  byId(`entry-${entry}`).querySelector(".toggle").focus({ preventScroll: true });
}

// Unfolds level by level until there are about `room` rows.
function unfold(room) {
  [unfolded, matches, leading] = [new Map(), new Set(), null];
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

// Whether the entry's path ends in these steps, of which the first and last may be partial.
function pathEndsIn(entry, parts) {
  for (let place = parts.length - 1; place >= 0; place--, entry = parents[entry]) {
    const step = steps[entry].toLowerCase();
    const partial = place === 0 || place === parts.length - 1;
    if (partial ? !step.includes(parts[place]) : step !== parts[place]) return false;
  }
  return true;
}

function search() {
  const text = byId("search").value.trim().toLowerCase();
  if (!text) return unfold(PAGE);
  const parts = text.split(/\/+/);
  const found = [];
  for (let entry = 1; entry < parents.length; entry++) {
    const inText = `${steps[entry]}\n${samples[entry]}`.toLowerCase().includes(text);
    if (inText || (parts.length > 1 && pathEndsIn(entry, parts))) found.push(entry);
  }
  const total = found.length;
  found.sort((a, b) => depths[a] - depths[b] || counts[b] - counts[a]);
  matches = new Set(found.slice(0, PAGE));
  const visible = new Set([0]);
  for (let entry of matches) {
    for (; !visible.has(entry); entry = parents[entry]) visible.add(entry);
  }
  [unfolded, leading] = [new Map([[0, PAGE]]), new Map([[0, []]])];
  for (const entry of [...visible].sort((a, b) => a - b).slice(1)) {
    if (!leading.has(parents[entry])) leading.set(parents[entry], []);
    leading.get(parents[entry]).push(entry);
    unfolded.set(parents[entry], PAGE);
  }
  const counted = `${total.toLocaleString("en")} ${total === 1 ? "path matches" : "paths match"}`;
  byId("found").textContent = counted + (total > PAGE ? `; the ${PAGE} shallowest are shown` : "");
  draw();
}

function reset(room) {
  byId("search").value = "";
  unfold(room);
}

byId("search").oninput = search;
byId("expand").onclick = () => reset(MOST_ROWS);
byId("collapse").onclick = () => reset(0);
unfold(PAGE);
