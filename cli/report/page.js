// Draws the flame graph of the page that page.cc writes. Names are only ever set as text.
'use strict';

/**
 * A function on one path of calls.
 * @typedef {object} Call
 * @property {string} name
 * @property {number} depth
 * @property {number} start The bytes to its left in the whole graph.
 * @property {number} bytes
 * @property {number} blocks
 */

/** Narrower boxes appear only after zooming in. */
const MIN_WIDTH = 0.001;

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
function element(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

/** @returns {Call[]} Each call before its callees. The first is the whole heap. */
function readCalls() {
  const names = Array.from(element('names').children, (item) => item.textContent || '');
  /** @type {[number, number, number, number][]} */
  const rows = JSON.parse(element('calls').textContent || '');
  const nextStart = [0];
  return rows.map(([name, depth, bytes, blocks]) => {
    const start = nextStart[depth];
    nextStart[depth] = start + bytes;
    nextStart[depth + 1] = start;
    return {name: names[name], depth, start, bytes, blocks};
  });
}

const calls = readCalls();
const root = calls[0];
const search = /** @type {HTMLInputElement} */ (element('search'));
let zoomed = root;

/**
 * @param {number} bytes
 * @returns {string} "1.5 MiB (12.5%)".
 */
function formatBytes(bytes) {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];
  const unit = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  const amount = (bytes / 1024 ** unit).toFixed(unit === 0 ? 0 : 1);
  return `${amount} ${units[unit]} (${(100 * bytes / root.bytes).toFixed(1)}%)`;
}

/**
 * @param {string} name
 * @returns {number} A warm hue, the same wherever the function appears.
 */
function hueOf(name) {
  let hash = 0;
  for (const letter of name) hash = (hash * 31 + letter.charCodeAt(0)) % 9973;
  return 8 + hash % 44;
}

/**
 * @param {Call} call
 * @returns {boolean}
 */
function matchesSearch(call) {
  const wanted = search.value.trim().toLowerCase();
  return wanted !== '' && call !== root && call.name.toLowerCase().includes(wanted);
}

/** @returns {number} The bytes under matching calls. A match inside another counts once. */
function matchedBytes() {
  let bytes = 0;
  let countedUpTo = 0;
  for (const call of calls) {
    if (call.start < countedUpTo || !matchesSearch(call)) continue;
    bytes += call.bytes;
    countedUpTo = call.start + call.bytes;
  }
  return bytes;
}

/**
 * @param {Call} call
 * @param {number} left A share of the graph's width.
 * @param {number} width Likewise.
 * @returns {HTMLButtonElement}
 */
function makeBox(call, left, width) {
  const box = document.createElement('button');
  box.textContent = call.name;
  box.title = `${call.name}: ${formatBytes(call.bytes)}, blocks: ${call.blocks}`;
  box.classList.toggle('caller', call.depth < zoomed.depth);
  box.classList.toggle('match', matchesSearch(call));
  box.style.left = `${100 * left}%`;
  box.style.width = `${100 * width}%`;
  box.style.setProperty('--depth', String(call.depth));
  box.style.setProperty('--hue', String(hueOf(call.name)));
  box.onmouseenter = box.onfocus = () => {
    element('detail').textContent = box.title;
  };
  box.onclick = () => zoomTo(call);
  return box;
}

/** @returns {HTMLButtonElement | undefined} The box of the call that fills the width. */
function draw() {
  const boxes = document.createDocumentFragment();
  let zoomedBox;
  let deepest = 0;
  for (const call of calls) {
    const left = Math.max((call.start - zoomed.start) / zoomed.bytes, 0);
    const right = Math.min((call.start + call.bytes - zoomed.start) / zoomed.bytes, 1);
    if (right - left < MIN_WIDTH) continue;
    const box = boxes.appendChild(makeBox(call, left, right - left));
    if (call === zoomed) zoomedBox = box;
    deepest = Math.max(deepest, call.depth);
  }
  element('flame').replaceChildren(boxes);
  element('flame').style.height = `calc(${deepest + 1} * var(--row))`;
  element('matches').textContent =
      search.value.trim() === '' ? '' : `Matches hold ${formatBytes(matchedBytes())}`;
  return zoomedBox;
}

/** @param {Call} call */
function zoomTo(call) {
  zoomed = call;
  const box = draw();
  // Drawing replaces every box, and a keyboard user must not lose their place.
  if (box) box.focus({preventScroll: true});
}

search.oninput = draw;
element('reset').onclick = () => zoomTo(root);
draw();
