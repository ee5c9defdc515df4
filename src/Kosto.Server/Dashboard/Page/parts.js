import { h } from './dom.js';
import { count, money, shortAddress, shortId } from './format.js';

const STRONG_DECIMALS = 3;

export const card = (name, title, aside, ...body) =>
  h(`section.card.${name}`, { 'aria-label': title }, h('div.head', h('h2', title), aside && h('div.aside', aside)), body);

export const empty = text => h('p.empty', text);
export const pill = (tone, text) => h(`span.pill.${tone}`, text);
export const id = value => h('code', { title: value }, shortId(value));
export const facts = rows => h('dl.facts', rows.filter(Boolean).map(([name, value]) => h('div', h('dt', name), h('dd', value))));
export const more = (shown, what) => shown.count > shown.items.length && h('p.more', `and ${count(shown.count - shown.items.length)} more ${what}`);

/** An account, by its name on this page if it has one. */
export const account = (address, view) => (view.names.has(address) ? h('span', { title: address }, view.names.get(address)) : h('code', { title: address }, shortAddress(address)));

/** Orders accounts by their names on this page, and leaves strangers as they are. */
export const byName = (one, other, view) => (view.names.get(one) ?? '').localeCompare(view.names.get(other) ?? '', 'en', { numeric: true });

/** Every digit, with the far decimals set back so that the eye can skip them. */
export function amount(value, token) {
  const { whole, fraction, unit } = money(value, token);
  const strong = /^\D?0$/.test(whole) ? fraction.search(/[1-9]/) + STRONG_DECIMALS : STRONG_DECIMALS;
  return h('span.amount', whole, fraction && `.${fraction.slice(0, strong)}`, h('span.faint', fraction.slice(strong)), ' ', h('span.unit', unit));
}

export const percent = fraction => `${(100 * Math.min(1, Math.max(0, fraction))).toFixed(3)}%`;
