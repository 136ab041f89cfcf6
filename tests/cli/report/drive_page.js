// Added to the end of a page by report_test.cc. It uses the page as a person would, and leaves what
// it saw in the document, as lines "NAME=VALUE".
'use strict';

{
  const boxes = () => Array.from(document.querySelectorAll('button[title]'));

  /** @returns {string} Each box's name and its share of the graph's width on the screen. */
  const drawn = () => boxes().map((box) => {
    const whole = box.parentElement ? box.parentElement.clientWidth : 0;
    return `${box.textContent}:${Math.round(100 * box.getBoundingClientRect().width / whole)}`;
  }).join(' ');

  /**
   * @param {string} selector
   * @returns {string}
   */
  const textOf = (selector) =>
    Array.from(document.querySelectorAll(selector), (found) => found.textContent).join(' ');

  /** @param {Element | null | undefined} target */
  const click = (target) => target && target.dispatchEvent(new MouseEvent('click'));

  /** @type {Record<string, string | number>} */
  const seen = {start: drawn()};
  click(boxes().find((box) => box.textContent === 'parse'));
  seen.zoomed = drawn();
  click(document.getElementById('reset'));
  seen.reset = drawn();

  const field = /** @type {HTMLInputElement} */ (document.getElementById('search'));
  field.value = 'PARSE';
  field.dispatchEvent(new Event('input'));
  seen.marked = textOf('.match');
  seen.matches = textOf('#matches');

  seen.heading = textOf('h1');
  seen.finding = textOf('summary b');
  seen.sizeClass = textOf('#sizes td:first-child');
  seen.mapCells = document.querySelectorAll('#map i').length;
  const badCell = document.querySelector('#map .bad');
  seen.badCell = badCell ? String(badCell.getAttribute('title')) : '';
  seen.injected = document.querySelectorAll('img, [onerror]').length;

  // Percent-encoded, so that printing the document escapes nothing again.
  const lines = Object.entries(seen).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
  document.body.textContent = `\n${lines.join('\n')}\n`;
}
